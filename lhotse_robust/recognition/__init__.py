"""The reference recognisers, on cuts."""
