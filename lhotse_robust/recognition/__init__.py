"""The interface to any recogniser, scoring, and our reference recognisers."""
