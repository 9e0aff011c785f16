"""Rosters by column generation: each agent's rules are a decision diagram, and the rest are priced."""
