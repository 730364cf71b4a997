"""Acoustic models, their training, graphs, search and scoring."""
