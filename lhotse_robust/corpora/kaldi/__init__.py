"""Kaldi's data directories, tables and feature archives."""
