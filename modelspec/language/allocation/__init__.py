"""The statements of an allocation model."""

from modelspec.language.allocation.builder import build

__all__ = ["build"]
