"""The Petri-net dispatcher: matroid greedy at each event, live or simulated."""
