"""Entry points, by which solvers and other plug-ins are found, the built-in ones included."""

import warnings
from collections.abc import Sequence
from functools import cache
from importlib import metadata
from typing import Any


@cache
def _all_entry_points() -> Any:
    return metadata.entry_points()


def entry_points(group: str) -> dict[str, metadata.EntryPoint]:
    """A group's entry points by name. This package's own come first, and cannot be replaced."""
    found = _all_entry_points().select(group=f"modelspec.{group}")
    named: dict[str, metadata.EntryPoint] = {}
    for entry in sorted(found, key=lambda entry: not entry.module.startswith("modelspec.")):
        named.setdefault(entry.name, entry)
    return named


@cache
def plugins(group: str) -> tuple[Any, ...]:
    """What the group's entry points name. One may name a sequence of several."""
    found: list[Any] = []
    for name, entry in entry_points(group).items():
        try:
            loaded = entry.load()
            listed = loaded if isinstance(loaded, Sequence) else [loaded]
            found += [item() if isinstance(item, type) else item for item in listed]
        except Exception as error:
            warnings.warn(f"the plug-in `{name}` could not be loaded: {error!r}", stacklevel=2)
    return tuple(found)
