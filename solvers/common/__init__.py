"""What every kind of solver shares: one implementation of each general mechanism."""
