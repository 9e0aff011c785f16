"""Checking the plans and witnesses of allocations."""
