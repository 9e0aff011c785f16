"""Checking the plans and bounds of bidding models."""

from modelspec.certify.bidding.checker import CHECKER

__all__ = ["CHECKER"]
