"""The mathematics of feature compensation, on plain arrays."""
