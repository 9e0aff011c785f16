"""Generalized assignment instances in the OR-Library's layout."""

import math
import re
from pathlib import Path
from typing import Any

from modelspec.errors import Location, ModelError
from modelspec.model.numbers import counted
from modelspec.tables import read_text

from ..common import csv_text, numbered

_MODEL = """\
model "{title}"
agents from "agents.csv"
options from "options.csv"
exactly 1 per task
capacity: sum(use) <= agent.capacity per agent
{sense} sum({column})
"""
_NUMBER = re.compile(r"[-+]?[0-9]+(\.[0-9]*)?([eE][-+]?[0-9]+)?")


def gap_files(
    title: str, costs: list[Any], uses: list[Any], capacities: list[Any], maximize: bool = False
) -> dict[str, str]:
    """The files of a generalized assignment model. Costs and uses run agent by agent."""
    agents, column = numbered("a", len(capacities)), "profit" if maximize else "cost"
    pairs = [(agent, task) for agent in agents for task in numbered("t", len(costs) // len(agents))]
    rows = ((*pair, cost, use) for pair, cost, use in zip(pairs, costs, uses, strict=True))
    sense = "maximize" if maximize else "minimize"
    return {
        "model.alloc": _MODEL.format(title=title.replace('"', '""'), sense=sense, column=column),
        "agents.csv": csv_text(("agent", "capacity"), zip(agents, capacities, strict=True)),
        "options.csv": csv_text(("agent", "task", column, "use"), rows),
    }


def import_gap(path: Path, maximize: bool = False, problem: int | None = None) -> dict[str, str]:
    """Import one problem. A file holds one, or a count and then that many."""
    numbers = _NumberStream(path)
    starts = numbers.problem_starts()
    if problem is None and len(starts) > 1:
        raise ModelError(
            f"this file holds {len(starts)} problems; choose one with --problem 1 to {len(starts)}",
            Location(str(path)),
        )
    if problem is not None and not 1 <= problem <= len(starts):
        raise ModelError(
            f"there is no problem {problem}: the file holds {counted(len(starts), 'problem')}",
            Location(str(path)),
        )
    start = starts[(problem or 1) - 1]
    agents, tasks = numbers.count_at(start), numbers.count_at(start + 1)
    body, cells = numbers.words[start + 2 :], agents * tasks
    title = " ".join(path.name.split()) + (f", problem {problem}" if len(starts) > 1 else "")
    return gap_files(
        title, body[:cells], body[cells : 2 * cells], body[2 * cells : 2 * cells + agents], maximize
    )


class _NumberStream:
    """The numbers of a file, whose line breaks mean nothing."""

    def __init__(self, path: Path) -> None:
        self._file, self._text = str(path), read_text(path)
        self.words = self._text.split()
        for position, word in enumerate(self.words):
            if not _NUMBER.fullmatch(word) or not math.isfinite(float(word)):
                raise ModelError(
                    f"`{word[:40]}` is not a number; a gap file holds only numbers",
                    self._where(position),
                )

    def _where(self, position: int) -> Location:
        for number, line in enumerate(self._text.split("\n"), 1):
            words = list(re.finditer(r"\S+", line))
            if position < len(words):
                return Location(self._file, number, words[position].start() + 1, line)
            position -= len(words)
        return Location(self._file)

    def count_at(self, position: int) -> int:
        if position >= len(self.words):
            raise ModelError(
                "the file ends where the numbers of agents and jobs should be", Location(self._file)
            )
        count = float(self.words[position])
        if count < 1 or not count.is_integer():
            raise ModelError("this should be a count: a whole number from 1", self._where(position))
        return int(count)

    def _length(self, start: int) -> int:
        agents, tasks = self.count_at(start), self.count_at(start + 1)
        return 2 + 2 * agents * tasks + agents

    def problem_starts(self) -> list[int]:
        if self._length(0) == len(self.words):
            return [0]
        has_count = len(self._text.strip().partition("\n")[0].split()) == 1
        starts, end = [], int(has_count)
        for _ in range(self.count_at(0) if has_count else 1):
            starts.append(end)
            end += self._length(end)
            if end > len(self.words):
                sizes = f"{self.words[starts[-1]]} agents and {self.words[starts[-1] + 1]} jobs"
                raise ModelError(
                    f"the file has {counted(end - len(self.words), 'number')} too few for {sizes}",
                    self._where(starts[-1]),
                )
        if end < len(self.words):
            raise ModelError(
                f"the last problem ends before this, {counted(len(self.words) - end, 'number')} early",
                self._where(end),
            )
        return starts
