"""Normalising and filtering each coefficient along time."""
