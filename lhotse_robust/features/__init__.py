"""Lhotse extractors: the front ends, the interface of a step, and the wrapper that joins them."""
