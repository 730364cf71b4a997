"""Compensating additive noise and a channel: JAC, PMC, VTS and spectral compression."""
