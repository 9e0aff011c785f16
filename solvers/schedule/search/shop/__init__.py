"""Simulated annealing on machine sequences, for shops with any regular objective."""
