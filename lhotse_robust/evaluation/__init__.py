"""Measuring the user's own model, and finding what helps it."""
