"""Run a season: each day the clients bid, the agents deliver, and the weather does the rest."""

from modelspec.simulation.season.running import simulate

__all__ = ["simulate"]
