"""Lhotse extractors: front ends, steps, and the wrapper that joins them."""
