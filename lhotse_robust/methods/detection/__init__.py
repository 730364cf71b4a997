"""Applying a correction only while the speech comes through the channel it was fitted for."""
