"""The simulation of a season of bidding."""
