"""Writing audio, features and Kaldi directories for other tools."""
