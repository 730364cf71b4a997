"""Adapting a GMM recogniser to transcribed speech: MLLR and MAP."""
