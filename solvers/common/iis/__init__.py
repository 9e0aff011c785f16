"""Why a model has no plan: an irreducible infeasible subsystem (IIS), and changes that would do."""
