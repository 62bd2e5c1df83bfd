"""Recipes, models, and the causal path from samples to probabilities."""
