"""The statements of a planning model."""

from modelspec.language.planning.builder import build

__all__ = ["build"]
