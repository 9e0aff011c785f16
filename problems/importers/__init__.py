"""Importers: each turns a public benchmark file into the text of a model and its tables."""
