"""Recognising each frequency band apart, so that noise in one spares the others."""
