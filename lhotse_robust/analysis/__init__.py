"""Describing audio and features: quality, correlations and modulation spectra."""
