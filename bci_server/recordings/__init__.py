"""Recordings on disk: reading, labelling, writing and fetching them."""
