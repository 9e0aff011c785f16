"""Dantzig-Wolfe decomposition by client, with a column for each way to deliver a bid."""
