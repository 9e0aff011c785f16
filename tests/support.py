"""Helpers for every test."""

import csv
import json
import signal
import subprocess
import sys
import time
from pathlib import Path
from textwrap import dedent

import pytest

import modelspec

ROOT = Path(__file__).resolve().parents[1]
SHARED = ROOT.parent / "shared"

needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="needs the shared cases and data")


def model_of(text, **options):
    return modelspec.loads(dedent(text), **options)


def errors_of(text, **options):
    with pytest.raises(modelspec.ModelError) as caught:
        model_of(text, **options)
    return caught.value


def solved(model, solver="auto", **options):
    """Solve a model or its text, and insist that the result verifies after a trip through JSON."""
    model = model_of(model) if isinstance(model, str) else model
    result = modelspec.solve(model, solver, **options)
    assert "error" not in result.solver, result.warnings
    found = modelspec.verify(model, json.loads(result.to_json()))
    assert found.ok, found
    return result


def pairs(result):
    return {(row["agent"], row["task"]) for row in result.plan}


def shared_cases(prefix):
    """(path, optimum, note) for each shared case of a family, as parameters; none if absent."""
    if not SHARED.is_dir():
        return []
    with (SHARED / "cases" / "expected.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["file"].startswith(prefix)]
    return [
        pytest.param(
            SHARED / "cases" / row["file"], float(row["optimum"]), row["also"], id=row["file"]
        )
        for row in rows
    ]


def pipe_table(head, rows):
    """A statement followed by its table. The rows are dicts, and None is an empty cell."""
    lines = [rows[0].keys(), *(row.values() for row in rows)]
    cells = (" | ".join("" if cell is None else str(cell) for cell in line) for line in lines)
    return "\n".join([head, *(f"| {line} |" for line in cells)])


def command(*arguments):
    return [sys.executable, "-m", "modelspec", *map(str, arguments)]


def hearing_ctrl_c():
    """For `preexec_fn`: a suite that is run in the background passes on an ignored SIGINT."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)


def run_process(*arguments, **options):
    """The command in a process of its own. The `cli` fixture is quicker where that is not the point."""
    return subprocess.run(
        command(*arguments), capture_output=True, text=True, timeout=120, **options
    )


def has_ended(pid, within):
    """Whether the process is gone in so many seconds. It reads Linux's /proc."""
    deadline = time.monotonic() + within
    while time.monotonic() < deadline:
        try:
            if "\nState:\tZ" in Path(f"/proc/{pid}/status").read_text():
                return True
        except OSError:
            return True
        time.sleep(0.02)
    return False
