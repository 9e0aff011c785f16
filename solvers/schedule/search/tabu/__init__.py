"""Tabu search on the disjunctive graph, for flexible job shops."""
