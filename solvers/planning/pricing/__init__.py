"""The pricing problem: an agent's best bundle of units at given costs."""
