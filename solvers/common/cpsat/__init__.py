"""CP-SAT for any kind of model: the translation of a MILP, and the loop that solves it."""
