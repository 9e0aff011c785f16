"""Flexible job shops in Brandimarte's layout."""

from itertools import pairwise
from pathlib import Path

from modelspec.model.numbers import counted

from ..common import csv_text
from .lines import WordLine, read_lines, title_of

_MODEL = """\
model "{title}"
options from "options.csv"
{precedences}duration duration
exactly 1 per task
at most 1 per agent at a time
minimize makespan
"""


def import_fjsp(path: Path) -> dict[str, str]:
    """Import a shop. Machine 2 becomes agent `m2`, and operation 3 of job 1 task `j1_3`."""
    head, *lines = read_lines(path)
    jobs, machines = head.whole("the number of jobs", 1), head.whole("the number of machines", 1)
    if len(head) > 2:
        head.word("the mean number of machines an operation")
    head.finish("the numbers of jobs and machines, and at most one more")
    options: list[tuple[str, str, str]] = []
    precedences: list[tuple[str, str]] = []
    for job, line in enumerate(lines, 1):
        if job > jobs:
            raise line.error(
                f"the first line announces {counted(jobs, 'job')}, and this is one more"
            )
        operations = line.whole(f"the number of operations of job {job}", 1)
        for operation in range(1, operations + 1):
            choices = _read_operation(line, f"operation {operation} of job {job}", machines)
            options += [(f"m{m}", f"j{job}_{operation}", time) for m, time in choices.items()]
        line.finish(f"the {counted(operations, 'operation')} of job {job}")
        precedences += pairwise(f"j{job}_{operation + 1}" for operation in range(operations))
    if len(lines) < jobs:
        raise (lines or [head])[-1].error(
            f"the file ends after {len(lines)} of the {counted(jobs, 'job')} that it announces"
        )
    statement = 'precedences from "precedences.csv"\n' if precedences else ""
    files = {
        "model.alloc": _MODEL.format(title=title_of(path), precedences=statement),
        "options.csv": csv_text(("agent", "task", "duration"), options),
    }
    if precedences:
        files["precedences.csv"] = csv_text(("before", "after"), precedences)
    return files


def _read_operation(line: WordLine, name: str, machines: int) -> dict[int, str]:
    """The duration on each machine that can do it."""
    durations: dict[int, str] = {}
    for _ in range(line.whole(f"the number of machines for {name}", 1, machines)):
        machine = line.whole(f"a machine for {name}", 1, machines)
        if machine in durations:
            raise line.error(f"machine {machine} is listed twice for {name}")
        durations[machine] = line.amount(f"the duration of {name} on machine {machine}")
    return durations
