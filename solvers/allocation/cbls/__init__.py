"""Constraint-based local search (CBLS): annealing over any rows, with adaptive weights."""
