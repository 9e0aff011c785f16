"""The statements of a bidding model."""

from modelspec.language.bidding.builder import build

__all__ = ["build"]
