"""Dynamic programming over the agents' decision processes."""
