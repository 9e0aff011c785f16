"""Projects under limited resources in PSPLIB's layouts: single-mode .sm and multi-mode .mm."""

import re
from itertools import takewhile
from pathlib import Path

from modelspec.errors import Location, ModelError
from modelspec.model.numbers import counted

from ..common import csv_text
from .lines import WordLine, read_lines, title_of

_RESOURCE = re.compile(r"\b([RND])\s*([0-9]+)", re.IGNORECASE)
_RESOURCE_KINDS = {"R": "held", "N": "consumed", "D": "held"}


def import_psplib(path: Path) -> dict[str, str]:
    """Import a project. Job 2 becomes task `j2` and, if there are modes, mode 3 device `mode3`."""
    sections = _Sections(path)
    modes, precedences = _read_precedences(sections.table("PRECEDENCE RELATIONS")[1])
    requests_head, requests = sections.table("REQUESTS/DURATIONS")
    names = _resource_names(requests_head)
    supplies = _read_supplies(sections, names) if names else {}
    header, options = ["task", "device", "duration", *names], _read_modes(requests, modes, names)
    if max(modes) == 1:
        for row in (header, *options):
            del row[1]
    files = {"options.csv": csv_text(header, options)}
    if names:
        resources = ((name, supplies[name], _RESOURCE_KINDS[name[0]]) for name in names)
        files["resources.csv"] = csv_text(("name", "supply", "kind"), resources)
    if precedences:
        files["precedences.csv"] = csv_text(("before", "after"), precedences)
    statements = [
        f'model "{title_of(path)}"',
        *(f'{file.removesuffix(".csv")} from "{file}"' for file in files),
        "duration duration",
        *([f"release {release}"] if float(release := _read_release(sections)) else []),
        "exactly 1 per task",
        # A doubly constrained resource is limited both at each instant and in total.
        *(f"sum({name}) <= {supplies[name]}" for name in names if name[0] == "D"),
        "minimize makespan\n",
    ]
    return {"model.alloc": "\n".join(statements)} | files


class _Sections:
    """The titled sections of a PSPLIB file."""

    def __init__(self, path: Path) -> None:
        self._file, self._lines = str(path), read_lines(path)

    def find(self, title: str) -> list[int]:
        wanted = title.replace(" ", "")
        squeezed = ("".join(line.text.split()).upper() for line in self._lines)
        return [at for at, text in enumerate(squeezed) if text.startswith(wanted)]

    def table(self, title: str) -> tuple[WordLine, list[WordLine]]:
        """The line of column names under a title, and the rows, which end at a line of stars."""
        found = self.find(title)
        if not found:
            message = f"this is not a whole PSPLIB file: it has no section `{title}`"
            raise ModelError(message, Location(self._file))
        if len(found) > 1:
            raise self._lines[found[1]].error(f"a second `{title}`: a file holds one project")
        body = takewhile(lambda line: "*" not in line.text, self._lines[found[0] + 1 :])
        rows = [line for line in body if line.text.strip().strip("-")]
        if len(rows) < 2:
            raise self._lines[found[0]].error("column names and rows of numbers should follow this")
        return rows[0], rows[1:]


def _resource_names(head: WordLine) -> list[str]:
    names = [f"{kind.upper()}{number}" for kind, number in _RESOURCE.findall(head.text)]
    if len(set(names)) < len(names):
        raise head.error("this line names a resource twice")
    return names


def _read_precedences(rows: list[WordLine]) -> tuple[list[int], list[tuple[str, str]]]:
    """Each job's number of modes, and the pairs of tasks."""
    modes, pairs = [], []
    for job, row in enumerate(rows, 1):
        row.whole("the job's number", job, job)
        modes.append(row.whole(f"the number of modes of job {job}", 1))
        count = row.whole(f"the number of successors of job {job}", 0)
        for _ in range(count):
            successor = row.whole(f"a successor of job {job}", 1, len(rows))
            if successor == job:
                raise row.error(f"job {job} cannot follow itself")
            pairs.append((f"j{job}", f"j{successor}"))
        row.finish(f"the {counted(count, 'successor')} of job {job}")
    return modes, list(dict.fromkeys(pairs))


def _read_modes(rows: list[WordLine], modes: list[int], resources: list[str]) -> list[list[str]]:
    options, unread = [], iter(rows)
    for job, count in enumerate(modes, 1):
        for mode in range(1, count + 1):
            name, row = f"mode {mode} of job {job}", next(unread, None)
            if row is None:
                raise rows[-1].error(f"the section ends after this line, without {name}")
            if mode == 1 or len(row) > 2 + len(resources):
                row.whole(f"the job's number in the line for {name}", job, job)
            row.whole(f"the mode's number in the line for {name}", mode, mode)
            duration = row.amount(f"the duration of {name}")
            uses = [row.amount(f"the use of {resource} by {name}") for resource in resources]
            row.finish(f"the duration and {counted(len(resources), 'resource')}")
            options.append([f"j{job}", f"mode{mode}", duration, *uses])
    if (extra := next(unread, None)) is not None:
        raise extra.error("the precedence relations have no job or mode for this line")
    return options


def _read_supplies(sections: _Sections, names: list[str]) -> dict[str, str]:
    head, (row, *others) = sections.table("RESOURCE AVAILABILITIES")
    listed = _resource_names(head)
    if sorted(listed) != sorted(names):
        raise head.error(f"these should be the resources that are requested: {', '.join(names)}")
    supplies = {name: row.amount(f"the supply of {name}") for name in listed}
    row.finish(f"the supplies of {counted(len(names), 'resource')}")
    if others:
        raise others[0].error("the supplies should fill one line, and this is a second")
    return supplies


def _read_release(sections: _Sections) -> str:
    if not sections.find("PROJECT INFORMATION"):
        return "0"
    _, (row, *others) = sections.table("PROJECT INFORMATION")
    if others:
        raise others[0].error("a second project: a file holds one project")
    row.whole("the project's number", 0)
    row.whole("the number of jobs", 0)
    return row.amount("the release date")
