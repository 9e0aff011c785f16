"""How the encoding of routes gives up on a problem."""

MOST_CELLS = 40_000_000


class Unsuited(Exception):
    """The problem has a rule or a term that routes cannot be checked or priced by."""


def require(condition: object) -> None:
    if not condition:
        raise Unsuited
