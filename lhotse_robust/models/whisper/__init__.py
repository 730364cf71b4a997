"""The kind `whisper`: its runtime, the conversion of its files, and its network in torch."""
