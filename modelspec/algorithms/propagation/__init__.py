"""Constraint propagation on the time windows of a schedule."""
