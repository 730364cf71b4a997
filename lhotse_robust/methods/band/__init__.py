"""Compensating speech that has lost part of its band, by correctors for classes of frames."""
