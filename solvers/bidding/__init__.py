"""Solvers for bidding models: winner determination, with the visits that deliver the bids."""
