"""Acoustic models, their training, decoding graphs and search."""
