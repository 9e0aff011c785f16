"""Symmetry classes of visits, the clients' covering knapsacks, and bids from rollouts."""
