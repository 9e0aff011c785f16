"""What importers and generators share: tables as text, and checks on their settings."""

import csv
import io
from collections.abc import Iterable, Sequence
from typing import Any

from modelspec.errors import ModelError
from modelspec.limits import MAX_OPTIONS, require_at_most


def csv_text(header: Sequence[Any], rows: Iterable[Iterable[Any]]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(header)
    writer.writerows(rows)
    return text.getvalue()


def numbered(prefix: str, count: int) -> list[str]:
    return [f"{prefix}{number}" for number in range(1, count + 1)]


def require_between(least: float, most: float, **settings: float) -> None:
    for name, value in settings.items():
        if not least <= value <= most:
            raise ModelError(f"`{name}` must be from {least:,} to {most:,}, not {value:,}")


def require_sizes(agents: int, tasks: int) -> None:
    require_between(1, MAX_OPTIONS, agents=agents, tasks=tasks)
    require_at_most(agents * tasks, MAX_OPTIONS, "options", None)
