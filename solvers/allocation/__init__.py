"""Solvers for allocations, a folder for each method."""
