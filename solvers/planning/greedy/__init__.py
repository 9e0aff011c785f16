"""Greedy construction: agents take their bundles in turn."""
