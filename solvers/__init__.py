"""The built-in solvers: a folder for each kind of model, and the MILP adapters."""
