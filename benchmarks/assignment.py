"""A square assignment from a CSV: `auto` beside hand-written Pyomo + HiGHS, and growth with size."""

import argparse
import json
import sys
import tempfile
import time
from pathlib import Path

from benchmarks import handwritten, harness


def solved_model(side, folder):
    """Generate and solve a model. Returns its folder, with result.json in it, and the run."""
    folder = folder / str(side)
    harness.modelspec("generate", "assignment", "--agents", side, "--tasks", side, "-o", folder)
    run = harness.modelspec("solve", folder / "model.alloc", "--json")
    (folder / "result.json").write_text(run.out)
    if run.json["status"] != "optimal" or run.json["checked_bound"] != run.json["objective"]:
        sys.exit(f"the {side} × {side} assignment was not proved optimal by its checked bound")
    return folder, run


def load_and_verify_seconds(folder, repeats=3):
    """In this process, so that start-up does not flatter the ratio. The least of a few runs."""
    import modelspec

    result, loading, verifying = json.loads((folder / "result.json").read_text()), [], []
    for _ in range(repeats):
        began = time.perf_counter()
        model = modelspec.load(folder / "model.alloc")
        loading.append(time.perf_counter() - began)
        if not modelspec.verify(model, result).ok:
            sys.exit(f"the result in {folder} does not verify")
        verifying.append(time.perf_counter() - began - loading[-1])
    return min(loading), min(verifying)


def print_comparison(folder, ours, with_peer):
    runs = {"`auto`": ours}
    if with_peer:
        runs["Pyomo + HiGHS"] = handwritten.measure("assignment", folder / "options.csv")
    rows = (
        (
            name,
            round(run.json["objective"]),
            run.seconds,
            round(run.megabytes),
            run.seconds / ours.seconds,
        )
        for name, run in runs.items()
    )
    harness.print_table(["whole process", "objective", "s", "MB", "times as long"], rows)


def print_growth(folders):
    times = {side * side: load_and_verify_seconds(folder) for side, folder in folders.items()}
    rows = [
        (f"{count:,}", *(f"{s:.3f}" for s in (*pair, sum(pair)))) for count, pair in times.items()
    ]
    (few, small), (many, large) = times.items()
    ratios = (b / a for a, b in zip((*small, sum(small)), (*large, sum(large)), strict=True))
    rows.append((f"× {many / few:.1f}", *(f"× {ratio:.1f}" for ratio in ratios)))
    harness.print_table(["rows", "load, s", "verify, s", "both, s"], rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--side", type=int, default=1000, help="the number of agents, and of tasks")
    parser.add_argument("--no-peer", action="store_true", help="leave out the hand-written model")
    options = parser.parse_args()
    from modelspec.solvers.allocation.auction.circulation import KERNELS

    KERNELS.ready(wait=60)
    harness.print_machine()
    with tempfile.TemporaryDirectory() as scratch:
        tenth = round(options.side / 10**0.5)
        small, _ = solved_model(tenth, Path(scratch))
        large, run = solved_model(options.side, Path(scratch))
        print_comparison(large, run, not options.no_peer)
        print_growth({tenth: small, options.side: large})


if __name__ == "__main__":
    main()
