"""Moving agents: what `motion` and `communicate` mean."""
