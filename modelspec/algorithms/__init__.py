"""Algorithms that both the checker and the solvers call. None of them uses a solver."""
