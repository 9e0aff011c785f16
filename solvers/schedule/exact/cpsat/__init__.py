"""The constraint programming model, with interval variables, on CP-SAT."""
