"""Chunks in, events out: evidence, alarms and the arbiter. No clock, socket, thread or disk."""
