"""The kind `transformers`: a saved model's files, its network, and its decoding."""
