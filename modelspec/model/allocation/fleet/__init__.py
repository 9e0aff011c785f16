"""Moving agents: what `motion` and `communicate` mean, and the auction that the agents hold."""
