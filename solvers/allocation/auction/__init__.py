"""The ε-scaling auction, for assignment and transportation structure."""
