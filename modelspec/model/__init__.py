"""Grounded models: immutable columns that keep the user's names and source lines."""
