"""Ceilings on a model's size, far above real use, checked before the memory is taken."""

from modelspec.errors import Location, ModelError

MAX_MODEL_CHARACTERS = 30_000_000
MAX_LINES = 500_000
MAX_STATEMENTS = 20_000
MAX_STATEMENT_CHARACTERS = 200_000
MAX_NESTING = 100
MAX_EXPRESSION_SIZE = 20_000
MAX_RANGE = 1_000_000
MAX_OPTIONS = 20_000_000
MAX_GROUPS = 20_000_000
MAX_MEMBERS = 50_000_000
MAX_PAIRS = 20_000_000
MAX_PRECEDENCES = 5_000_000
MAX_ALL_PRECEDENCES = 20_000_000
MAX_MAGNITUDE = 1e100
# Beyond this a float cannot tell one whole time from the next.
MAX_TIME = 1e15


def require_at_most(count: float, limit: int, what: str, location: Location | None) -> None:
    if count > limit:
        raise ModelError(f"this makes {count:,.0f} {what}; the limit is {limit:,}", location)
