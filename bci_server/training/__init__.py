"""Fitting models and scoring them."""
