"""Everyday models: `auto` beside the named solvers, and beside hand-written CP-SAT.

python -m benchmarks.jobs JOBS [--only-auto] [--jobs ward rest]

The folder has JOB/model.alloc for each job, and peer.csv (job, sense, cpsat_objective).
It exits with 1 if `auto` is worse than the peer, or if a named solver beats it by more than 1%.
"""

import argparse
import csv
import math
import sys
from pathlib import Path

from benchmarks.harness import modelspec, print_machine, print_table, solve_and_verify

JOBS = (
    "ward",
    "rest",
    "bins",
    "depots",
    "projects",
    "reviewers",
    "seating",
    "timetable",
    "call-centre",
    "meetings",
    "service",
    "packaging",
    "harvest",
    "pickups",
)
NAMED = ("search", "cpsat", "highs", "scip", "greedy")


def takes(model, solver):
    from modelspec import load
    from modelspec.run.registry import all_solvers, refusal

    loaded = load(model)
    return any(s.name == solver and refusal(s, loaded) is None for s in all_solvers())


def measured_row(peer, options, named, missed):
    model, sign = (
        options.data / peer["job"] / "model.alloc",
        1 if peer["sense"] == "minimize" else -1,
    )

    def solve(solver):
        limits = (
            "--time-limit",
            options.seconds,
            "--threads",
            options.threads,
            "--seed",
            options.seed,
        )
        return solve_and_verify(model, "--solver", solver, *limits).json

    def cost(objective):
        return math.inf if objective is None else sign * objective

    auto, target = solve("auto"), float(peer["cpsat_objective"])
    others = [solve(solver)["objective"] if takes(model, solver) else None for solver in named]
    ours = cost(auto["objective"])
    is_met = ours <= cost(target) + 1e-9 and all(
        ours <= cost(other) + 0.01 * abs(other) for other in others if other is not None
    )
    missed += [] if is_met else [peer["job"]]
    found = [auto["objective"], auto["bound"], auto["status"], auto["seconds"]["total"]]
    return [peer["job"], peer["sense"], target, *found, *others, "yes" if is_met else "no"]


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("data", type=Path, help="the folder of jobs")
    parser.add_argument("--jobs", nargs="+", default=JOBS)
    parser.add_argument("--only-auto", action="store_true")
    parser.add_argument("--seconds", type=float, default=10)
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--seed", type=int, default=0)
    options, missed = parser.parse_args(), []
    with (options.data / "peer.csv").open() as file:
        peers = {row["job"]: row for row in csv.DictReader(file)}
    if unknown := [job for job in options.jobs if job not in peers]:
        parser.error(f"peer.csv has no row for {', '.join(unknown)}")
    named = () if options.only_auto else NAMED
    modelspec("compile")
    print_machine()
    header = ["job", "sense", "peer", "auto", "bound", "status", "seconds", *named, "target met"]
    print_table(header, (measured_row(peers[job], options, named, missed) for job in options.jobs))
    return int(bool(missed))


if __name__ == "__main__":
    sys.exit(main())
