"""Is this signal fit to move anyone: electrode faults, signs of EEG, loops and cap changes."""
