"""Applying a correction only to the kind of audio that it was fitted on."""
