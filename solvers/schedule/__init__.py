"""Solvers for schedules, a folder for each method."""
