"""How the dispatcher's time grows with the number of tasks, on 100 agents.

python -m benchmarks.dispatcher
"""

import argparse
import tempfile
from pathlib import Path

from benchmarks.harness import modelspec, print_machine, print_table, solve_and_verify

# The settings of `generate schedule`, and the numbers of tasks to try.
FAMILIES = {
    "3 agents a task": ({"choices": 3}, (1_000, 10_000, 100_000)),
    "any agent": ({"choices": 100}, (1_000, 10_000)),
    "3 agents a task, 40 cranes": ({"choices": 3, "cranes": 40}, (1_000, 10_000)),
    "3 agents a task, travel": ({"choices": 3, "sites": 50}, (1_000, 10_000)),
}


def rows(folder, seed):
    for number, (name, (settings, sizes)) in enumerate(FAMILIES.items()):
        previous = None
        for tasks in sizes:
            model = Path(folder, f"{number}-{tasks}")
            given = settings | {"agents": 100, "tasks": tasks}
            sets = [part for key, value in given.items() for part in ("--set", f"{key}={value}")]
            modelspec("generate", "schedule", "-o", model, "--seed", seed, *sets)
            measured = solve_and_verify(model / "model.alloc", "--solver", "greedy")
            result = measured.json
            seconds = result["seconds"]["solve"]
            yield (
                name,
                f"{tasks:,}",
                f"{seconds:.3f}",
                previous and f"{seconds / previous:.1f}",
                measured.seconds,
                f"{result['objective']:,.0f}",
                f"{result['checked_bound']:,.0f}",
            )
            previous = seconds


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    seed = parser.parse_args().seed
    print_machine()
    header = (
        "model",
        "tasks",
        "dispatch, s",
        "growth",
        "whole command, s",
        "makespan",
        "checked bound",
    )
    with tempfile.TemporaryDirectory() as folder:
        print_table(header, rows(folder, seed))


if __name__ == "__main__":
    main()
