"""Seconds and peak memory of `check`, and of `solve`, on models of very many statements."""

import argparse
import tempfile
from pathlib import Path

from benchmarks.harness import modelspec, print_machine, print_table

GRID = "agents 1..20\ntasks t1..t{tasks}\n"
ALLOCATION = GRID + "exactly 1 per task\nmaximize sum(1)\n"
TEAMS = 'agents 1..20\ntasks from "tasks.csv"\nexactly 1 per task\nmaximize sum(size)\n'
MANY_AGENTS = "agents a1..a{lines}\ntasks t1..t40\nat most 1 per task\nmaximize sum(1)\n"
SCHEDULE = (
    GRID + "exactly 1 per task\nduration 1\nat most 1 per agent at a time\nminimize makespan\n"
)
BIDDING = """agents from "agents.csv"
resources water
bids from "bids.csv"
maximize profit
"""
PLANNING = """agents
  | name | start |
  | ann  | home  |
  | bob  | home  |
tasks t1..t{tasks}
actions
  | state | action | reward | needs |
  | home  | wait   | 0      |       |
  | home  | work   | 1      | t1    |
transitions
  | state | action | next | probability |
  | home  | wait   | home | 1           |
  | home  | work   | home | 1           |
horizon 4
maximize reward
"""

# Line k names the tasks {a} and {b}, which no other line does, unless its shape says so.
SHAPES = {
    "apart": (ALLOCATION, "apart {a}, {b}"),
    "apart in a chain": (ALLOCATION, "apart t{k}, t{next}"),
    "apart from one task": (ALLOCATION, "apart t1, t{next}"),
    "together": (ALLOCATION, "together {a}, {b}"),
    "before": (ALLOCATION, "{a} before {b}"),
    "count where": (ALLOCATION, "at most 1 per agent where task in [{a}, {b}]"),
    "count per task where": (ALLOCATION, 'at most 1 per task where task == "{a}"'),
    "sum where": (TEAMS, 'sum(size) <= 4 per agent where team == "g{k}"'),
    "sum in a window": (TEAMS, "sum(size) <= 4 per agent where day >= {k} and day < {next}"),
    "combines": (MANY_AGENTS, "a{k} combines {{t1, t2}}, {{t2, t3}}"),
    "acyclic": (ALLOCATION, "acyclic(agent, task) where task in [{a}, {b}]"),
    "independent": (TEAMS, "independent(size, 1) per agent where day == {k}"),
    "let": (ALLOCATION, 'let v{k} = {k} if task == "{a}" else 0'),
    "param": (ALLOCATION, "param p{k} = {k}"),
    "options where": (ALLOCATION, 'options where not (agent == 1 and task == "{a}")'),
    "schedule: apart": (SCHEDULE, "apart {a}, {b}"),
    "schedule: before": (SCHEDULE, "{a} before {b}"),
    "schedule: at a time": (SCHEDULE, "at most 1 where task in [{a}, {b}] at a time"),
    "bidding: count where": (BIDDING, 'at most 1 where client == "c{k}"'),
    "planning: apart": (PLANNING, "apart {a}, {b}"),
    "planning: together": (PLANNING, "together {a}, {b}"),
    "planning: before": (PLANNING, "{a} before {b}"),
}


def write_model(folder, shape, statements):
    """A model of so many statements, with its tables."""
    head, line = SHAPES[shape]
    lines = statements - sum(not text.startswith(" ") for text in head.splitlines())
    each = range(1, lines + 1)
    body = (line.format(k=k, next=k + 1, a=f"t{2 * k - 1}", b=f"t{2 * k}") for k in each)
    files = {
        "model.alloc": [head.format(tasks=2 * lines, lines=lines), *body],
        "tasks.csv": ["name,team,day,size"]
        + [f"t{2 * k - odd},g{k},{k},{2 + odd}" for k in each for odd in (1, 0)],
        "agents.csv": ["name,water", *(f"a{agent},10" for agent in range(20))],
        "bids.csv": ["client,water,value"]
        + [f"c{k},{water},{water}" for k in each for water in (0, 1 + k % 9)],
    }
    for name, texts in files.items():
        Path(folder, name).write_text("\n".join(texts) + "\n")
    return Path(folder, "model.alloc")


def measured_row(shape, settings):
    with tempfile.TemporaryDirectory() as folder:
        checked = modelspec("check", write_model(folder, shape, settings.statements))
        row = [shape, checked.seconds, round(checked.megabytes)]
        if settings.solve:
            model = write_model(folder, shape, settings.solve)
            solved = modelspec("solve", model, "--json", "--time-limit", 10, allowed=(0, 1, 3))
            row += [solved.json["status"], solved.seconds, round(solved.megabytes)]
        return row


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("shapes", nargs="*", default=list(SHAPES), help="by default, all")
    parser.add_argument("--statements", type=int, default=20_000)
    parser.add_argument("--solve", type=int, metavar="STATEMENTS", help="also solve, at this size")
    settings = parser.parse_args()
    print_machine()
    header = ["shape", "check, s", "MB", *["status", "solve, s", "MB"] * bool(settings.solve)]
    print_table(header, (measured_row(shape, settings) for shape in settings.shapes))


if __name__ == "__main__":
    main()
