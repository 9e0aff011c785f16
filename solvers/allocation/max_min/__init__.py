"""Methods for one heaviest load or worst-off group: simulated annealing, and multiplicative weights."""
