"""The simulation of a moving fleet."""
