"""Distortions: Lhotse cut transforms, and the audio transforms that they store."""
