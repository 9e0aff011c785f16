"""Checking the plans and witnesses of schedules."""
