"""The one engine: speech in conditions goes to systems, and their hypotheses are scored."""
