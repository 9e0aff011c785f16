"""What the benchmarks share: whole-process timing, the public data, and printing a table."""

import argparse
import csv
import json
import os
import platform
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path


@dataclass
class Measured:
    seconds: float
    megabytes: float
    code: int
    out: str

    @property
    def json(self):
        return json.loads(self.out)


def measure(*command):
    """Wall time and the peak memory of the largest process, for one whole command."""
    with tempfile.TemporaryFile("w+") as out:
        began = time.perf_counter()
        process = subprocess.Popen(
            [str(part) for part in command], stdout=out, stderr=subprocess.DEVNULL
        )
        _, status, usage = os.wait4(process.pid, 0)
        seconds, process.returncode = time.perf_counter() - began, os.waitstatus_to_exitcode(status)
        out.seek(0)
        megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
        return Measured(seconds, megabytes, process.returncode, out.read())


def modelspec(*arguments, allowed=(0,)):
    measured = measure(sys.executable, "-m", "modelspec", *arguments)
    if measured.code not in allowed:
        sys.exit(
            f"`modelspec {' '.join(map(str, arguments))}` ended with exit code {measured.code}"
        )
    return measured


def solve_and_verify(model, *arguments):
    """Time `solve --json`, then insist that its result verifies."""
    measured = modelspec("solve", model, "--json", *arguments, allowed=(0, 1, 3))
    if "error" in measured.json["solver"]:
        sys.exit(f"the solver failed on {model}: {measured.json['solver']['error']}")
    sets = [
        part for flag, value in pairwise(arguments) if flag == "--set" for part in (flag, value)
    ]
    with tempfile.TemporaryDirectory() as folder:
        (result := Path(folder, "result.json")).write_text(measured.out)
        modelspec("verify", model, result, *sets)
    return measured


def parser_with_data(description):
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("data", type=Path, help="a folder of public instances, with best_known.csv")
    return parser


def best_known(data, folder, headline_only=False):
    """The rows of best_known.csv (file, sense, lower, upper, headline) for one family."""
    with (data / "best_known.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["file"].startswith(f"{folder}/")]
    return [row for row in rows if row["headline"] or not headline_only]


def print_table(header, rows):
    """As Markdown, a row at a time, so that a long run shows its progress."""
    print("| " + " | ".join(header) + " |\n|" + "---|" * len(header), flush=True)
    for row in rows:
        cells = (
            f"{cell:.2f}" if isinstance(cell, float) else "–" if cell is None else str(cell)
            for cell in row
        )
        print("| " + " | ".join(cells) + " |", flush=True)
    print()


def print_machine():
    print(
        f"{platform.system()} {platform.machine()}, {os.cpu_count()} cores, "
        f"Python {platform.python_version()}\n"
    )
