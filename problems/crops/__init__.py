"""Crop models, and the weather that drives them."""
