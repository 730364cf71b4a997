"""Corpus preparation in Lhotse's conventions."""
