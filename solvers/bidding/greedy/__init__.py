"""Greedy construction, a bid at a time."""
