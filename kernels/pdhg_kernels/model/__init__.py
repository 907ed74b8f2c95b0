"""Loops over the user's own model: its products, its scales and its typical sizes."""
