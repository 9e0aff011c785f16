"""Fair division: shares, costs in several dimensions, and the agents × tasks view of a model."""
