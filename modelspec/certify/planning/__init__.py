"""Checking the plans and bounds of planning models."""

from modelspec.certify.planning.checker import CHECKER

__all__ = ["CHECKER"]
