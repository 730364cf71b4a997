"""A small network that corrects log-mels, trained against the features or through a model."""
