"""The occupancy-measure MILP."""
