"""Restoring audio as it arrives."""
