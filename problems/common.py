"""What importers and generators share: tables as text, and checks on their settings."""

import csv
import io
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from modelspec.errors import ModelError
from modelspec.limits import MAX_OPTIONS, require_at_most


def csv_text(header: Sequence[Any], rows: Iterable[Iterable[Any]]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(header)
    writer.writerows(rows)
    return text.getvalue()


def columns_text(columns: Mapping[str, Any]) -> str:
    """A table from its columns by name, each a sequence or an array."""
    lists = (own.tolist() if isinstance(own, np.ndarray) else own for own in columns.values())
    return csv_text(list(columns), zip(*lists, strict=True))


def matrix_text(header: Sequence[str], names: Sequence[str], values: NDArray[Any]) -> str:
    """A table in which each name heads its row of values."""
    return csv_text(
        header, ([name, *own] for name, own in zip(names, values.tolist(), strict=True))
    )


def numbered(prefix: str, count: int) -> list[str]:
    return [f"{prefix}{number}" for number in range(1, count + 1)]


def require_between(least: float, most: float, **settings: float) -> None:
    for name, value in settings.items():
        if not least <= value <= most:
            raise ModelError(f"`{name}` must be from {least:,} to {most:,}, not {value:,}")


def require_sizes(agents: int, tasks: int) -> None:
    require_between(1, MAX_OPTIONS, agents=agents, tasks=tasks)
    require_at_most(agents * tasks, MAX_OPTIONS, "options", None)
