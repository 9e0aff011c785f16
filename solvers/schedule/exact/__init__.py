"""The exact methods: a MILP, and a constraint programming model."""
