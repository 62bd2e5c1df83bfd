"""Simulated EEG, for the demo, for rehearsal and for tests. It backs no accuracy claim."""
