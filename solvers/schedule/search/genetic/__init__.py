"""A genetic algorithm over activity lists, for resource-constrained projects (RCPSP)."""
