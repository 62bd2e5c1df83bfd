"""Fitting models, setting their thresholds, and the verdict on them."""
