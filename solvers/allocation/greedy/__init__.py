"""Greedy construction, with regret ordering and repair."""
