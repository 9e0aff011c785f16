"""Lagrangian relaxation of the rows that the agents share."""
