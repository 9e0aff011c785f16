"""Dantzig-Wolfe decomposition by agent, with a column for each bundle of units."""
