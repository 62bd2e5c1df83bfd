"""From a live signal to a model that serves it: cues, recording, training, putting it live."""
