"""Chunks in, events out, and the station that runs this live."""
