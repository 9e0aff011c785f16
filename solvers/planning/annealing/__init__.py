"""Simulated annealing over all agents' units."""
