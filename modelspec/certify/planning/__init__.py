"""Checking the plans and witnesses of planning models."""
