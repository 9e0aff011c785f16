"""The work that the steps of one run share, under typed keys."""

from collections.abc import Callable
from typing import Any, Generic, TypeVar

T = TypeVar("T")


class Key(Generic[T]):
    """The name of one shared value. Declare it beside the code that makes it: `LP = Key[Lp]()`."""


class Cache:
    """Values by key, for the length of a run."""

    def __init__(self) -> None:
        self._values: dict[Key[Any], Any] = {}

    def get(self, key: Key[T]) -> T | None:
        return self._values.get(key)

    def put(self, key: Key[T], value: T) -> None:
        self._values[key] = value

    def pop(self, key: Key[T]) -> T | None:
        """The value, taken out for a caller that will change it."""
        value: T | None = self._values.pop(key, None)
        return value

    def once(self, key: Key[T], make: Callable[[], T]) -> T:
        """The value, which is made when it is first asked for."""
        if key not in self._values:
            self._values[key] = make()
        value: T = self._values[key]
        return value
