"""Run a model through time, solving it again at each step: a moving fleet, or a season."""
