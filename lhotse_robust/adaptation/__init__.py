"""Model-side methods: they change how frames are scored, not the frames."""
