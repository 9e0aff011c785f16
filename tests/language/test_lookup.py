"""A `where` must keep the same options whether it is answered by an index or by a scan."""

import math
import random

import pytest

from modelspec.language import lookup
from tests.support import errors_of, model_of, pipe_table

TASKS = ["t1", "T1x", "7", "007", "t5"]
NAMES = {
    "task": ['"t1"', '"t1x"', "7", '"7"', '"007"', "007", '"nobody"'],
    "agent": ['"bob"', '"Ann"', '"ann"', "3"],
    "team": ['"RED"', '"blue"', "1", '"1"', "007", "7", '""'],
    "device": ['"d"', '""'],
}


def condition(draw, depth=2):
    kind = draw.random()
    if depth and kind < 0.1:
        return f"not ({condition(draw, depth - 1)})"
    if depth and kind < 0.5:
        return f" {draw.choice(['and', 'or'])} ".join(
            f"({condition(draw, depth - 1)})" for _ in "ab"
        )
    if kind < 0.6:
        return f"task {draw.choice(['in', 'not in'])} [{', '.join(draw.sample(TASKS, 2))}]"
    subject = draw.choice([*NAMES, "c", "c", "c * 2"])
    signs = ["==", "==", "!="] + ["<", "<=", ">", ">="] * (subject not in NAMES)
    sides = [subject, draw.choice(NAMES.get(subject, ["0", "0.3", "2", "2.5", "1 + 1"]))]
    return f" {draw.choice(signs)} ".join(draw.sample(sides, 2))


def random_text(draw):
    rows = [
        {"agent": agent, "task": task, "device": device}
        | {"c": draw.choice([0, 1, 2, 3, 0.3, 0.1 + 0.2])}
        | {"team": draw.choice(["Red", "red", "blue", "1", "1.0", "007"])}
        for agent in ("ann", "Ann", "Bob", "3")
        for task in TASKS
        for device in ("d", None)
    ]
    lines = ["agents ann, Ann, Bob, 3", pipe_table("options", rows), "maximize sum(c)"]
    for _ in range(3):
        lines.append(f"options where {' or '.join(f'({condition(draw)})' for _ in 'ab')}")
    for _ in range(30):
        keys = draw.choice(["", "per agent", "per task", "per team", "per agent, task"])
        lines.append(f"exactly 1 {keys} where {condition(draw)}")
    return "\n".join(lines)


@pytest.mark.parametrize("seed", range(12))
def test_an_index_finds_what_a_scan_finds(monkeypatch, seed):
    found = []
    for scans in (0, math.inf):
        monkeypatch.setattr(lookup, "_SCANS_BEFORE_SORTING", scans)
        model = model_of(random_text(random.Random(seed)))
        found.append([model.fingerprint, *(one.digest for one in model.constraints)])
    assert found[0] == found[1]


def test_an_index_does_not_hide_an_empty_cell(monkeypatch):
    monkeypatch.setattr(lookup, "_SCANS_BEFORE_SORTING", 0)
    table = pipe_table("tasks", [{"name": "a", "day": 1}, {"name": "b", "day": None}])
    assert "empty" in str(errors_of(f"{table}\nat most 0 where day == 1\nmaximize sum(1)"))
