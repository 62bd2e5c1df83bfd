"""Causal signal processing that keeps its state from chunk to chunk."""
