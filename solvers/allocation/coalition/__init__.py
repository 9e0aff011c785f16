"""Column generation over coalitions, for a concave term under linear rows."""
