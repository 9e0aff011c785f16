"""The names by which certificates know primitives. They outlast any edit of a model's layout."""

from collections import Counter
from collections.abc import Callable
from functools import partial
from typing import Protocol

# Hashing is a fifth of the work on a small statement, so it waits until a name is read.
LazyKey = Callable[[], str]


class Digested(Protocol):
    @property
    def digest(self) -> str: ...


class Keys:
    """A key is the digest of the construct, numbered from its second use on."""

    def __init__(self) -> None:
        self._constructs: list[Digested | None] = []
        self._found: list[str] = []

    def next(self, construct: Digested | None) -> LazyKey:
        self._constructs.append(construct)
        return partial(self._key, len(self._constructs) - 1)

    def _key(self, number: int) -> str:
        if number >= len(self._found):
            # All are made anew, so that threads need no lock.
            uses, found = Counter[str](), []
            for construct in self._constructs:
                uses[digest := "" if construct is None else construct.digest] += 1
                found.append(digest + (f"-{uses[digest]}" if uses[digest] > 1 else ""))
            self._found = found
        return self._found[number]
