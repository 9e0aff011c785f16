"""Checking the plans and witnesses of bidding models."""
