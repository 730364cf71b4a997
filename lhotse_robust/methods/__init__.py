"""The methods, one folder a family: its array mathematics beside its steps and adaptations."""
