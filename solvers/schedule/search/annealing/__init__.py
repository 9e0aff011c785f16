"""Simulated annealing over task lists, for any rules and any timed objective."""
