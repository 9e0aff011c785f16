"""Multiway number partitioning, by which maximin shares are found and checked."""
