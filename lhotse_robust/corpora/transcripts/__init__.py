"""Finding transcripts, and reading each format into `TranscriptRow`s."""
