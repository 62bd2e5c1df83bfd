"""From probabilities to commands and alarms."""
