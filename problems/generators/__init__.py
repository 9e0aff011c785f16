"""Generators: each takes a seed and settings, and returns the text of a model and its tables."""
