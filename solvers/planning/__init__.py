"""Solvers for planning models: Markov decision processes that compete for units of resources."""
