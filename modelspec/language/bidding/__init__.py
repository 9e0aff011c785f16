"""Build a bidding model."""

from modelspec.language.bidding.building import build

__all__ = ["build"]
