"""`auto` beside PyVRP on VRPLIB instances, or alone on multi-skill projects.

python -m benchmarks.rounds DATA [--family vrplib | mspsp] [--all] [--no-peer]

Our limit covers the whole process, and PyVRP's only its search. It runs on one thread, so it is
started once for each of ours, with other seeds, and the best counts.
"""

import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import mean

from benchmarks.harness import (
    best_known,
    measure,
    modelspec,
    parser_with_data,
    print_machine,
    print_table,
    solve_and_verify,
)

PEER = """
import sys, numpy, pyvrp, pyvrp.stop
path, seconds, seed = sys.argv[1:]
rounding, scale = ("exact", 1000) if path.rpartition("/")[2][:2] in ("SD", "MD") else ("dimacs", 10)
data = pyvrp.read(path, rounding)
# Its reader marks a forbidden stop by so large a distance that the first local search crawls.
data = data.replace(
    distance_matrices=[numpy.minimum(one, 10**7) for one in data.distance_matrices()],
    duration_matrices=[numpy.minimum(one, 10**7) for one in data.duration_matrices()],
)
result = pyvrp.solve(data, pyvrp.stop.MaxRuntime(float(seconds)), int(seed), display=False)
print(result.cost() / scale if result.is_feasible() else "")
"""


def peer(path, settings):
    def attempt(seed):
        if (run := measure(sys.executable, "-c", PEER, path, settings.seconds, seed)).code:
            sys.exit(f"PyVRP failed on {path}; install it with the `bench` extra")
        return run.out.strip()

    with ThreadPoolExecutor(settings.threads) as pool:
        return min(
            map(float, filter(None, pool.map(attempt, range(settings.threads)))), default=None
        )


def measured_row(known, settings):
    path, best = settings.data / known["file"], float(known["upper"])
    with tempfile.TemporaryDirectory() as folder:
        modelspec("import", path, "--format", settings.family, "-o", folder)
        limits = "--time-limit", settings.seconds, "--threads", settings.threads
        run = solve_and_verify(Path(folder, "model.alloc"), *limits, "--seed", settings.seed)
    ours, bound = run.json["objective"], run.json["checked_bound"]
    if bound > best + 0.05:
        sys.exit(f"{path}: the checked bound {bound} exceeds a published plan")
    theirs = peer(path, settings) if settings.family == "vrplib" and not settings.no_peer else None
    above = [None if value is None else 100 * value / best - 100 for value in (ours, theirs)]
    name, used = path.stem.removeprefix("inst_set1b_"), (run.seconds, round(run.megabytes))
    return name, best, ours, above[0], 100 * bound / best, *used, theirs, above[1]


def main():
    parser = parser_with_data(__doc__)
    parser.add_argument("--family", choices=("vrplib", "mspsp"), default="vrplib")
    parser.add_argument("--seconds", type=float, default=10)
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--all", action="store_true", help="not only the headline instances")
    parser.add_argument("--no-peer", action="store_true")
    settings, done = parser.parse_args(), []
    modelspec("compile")
    print_machine()

    def rows():
        for known in best_known(settings.data, settings.family, headline_only=not settings.all):
            done.append(measured_row(known, settings))
            yield done[-1]
        ours, theirs = ([row[k] for row in done] for k in (3, 8))
        means = [None if None in own else mean(own) for own in (ours, theirs)]
        yield "mean", None, None, means[0], None, None, None, None, means[1]

    header = "instance", "best known", "auto", "% above", "checked bound, %", "s", "MB"
    print_table([*header, "PyVRP", "% above"], rows())


if __name__ == "__main__":
    main()
