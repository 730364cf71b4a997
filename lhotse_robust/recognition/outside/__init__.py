"""The user's own models: their runtimes, and the processes that they run in."""
