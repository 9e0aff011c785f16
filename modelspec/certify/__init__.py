"""Solvers propose, and this package decides. Nothing in it imports a solver."""
