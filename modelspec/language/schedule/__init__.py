"""Grounding a schedule."""

from modelspec.language.schedule.building import build

__all__ = ["build"]
