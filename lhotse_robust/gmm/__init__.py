"""Diagonal Gaussian mixtures on plain arrays."""
