"""How an allocation is shown."""

from modelspec.report.allocation.view import draw, structure, terminal

__all__ = ["draw", "structure", "terminal"]
