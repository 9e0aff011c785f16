"""Constructs to primitives. Solvers, bounds, conflicts and exports know only the primitives."""
