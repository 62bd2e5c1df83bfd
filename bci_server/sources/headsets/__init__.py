"""Headsets through BrainFlow, which is an extra and is loaded only when a board is named."""
