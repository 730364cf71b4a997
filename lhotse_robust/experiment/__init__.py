"""Recipes: building the papers' systems, and handing them to the engine."""
