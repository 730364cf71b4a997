"""The recognisers that a user can name: one file for each kind, and the process that hosts it."""
