"""Recipes, the runner and the report."""
