"""`auto` beside PyJobShop on public job shops and projects, with the same time and threads.

Our limit covers the whole process; PyJobShop's covers only its solver. Every result of ours must
verify, and neither its plan nor its bounds may contradict the published ones.
"""

import statistics
import sys
import tempfile
from pathlib import Path

from benchmarks.harness import (
    best_known,
    measure,
    modelspec,
    parser_with_data,
    print_machine,
    print_table,
    solve_and_verify,
)

PEER_FORMATS = {"fjsp": "fjsplib", "psplib": "psplib"}
PEER = """
import sys, pyjobshop
path, layout, seconds, workers = sys.argv[1:]
data = pyjobshop.read(path, layout)
result = pyjobshop.solve(data, time_limit=float(seconds), num_workers=int(workers))
print(result.objective if result.status.value in ("Optimal", "Feasible") else "")
"""
HEADER = ["instance", "best known", "auto", "% above", "bound", "checked bound", "seconds"]


def ours(path, family, settings):
    with tempfile.TemporaryDirectory() as folder:
        modelspec("import", path, "--format", family, "-o", folder, "--force")
        limits = ["--time-limit", settings.seconds, "--threads", settings.threads]
        return solve_and_verify(Path(folder, "model.alloc"), *limits, "--seed", settings.seed)


def peers(path, family, settings):
    arguments = [path, PEER_FORMATS[family], settings.seconds, settings.threads]
    measured = measure(sys.executable, "-c", PEER, *arguments)
    if measured.code:
        sys.exit(f"PyJobShop failed on {path}; install it with the `bench` extra")
    return round(float(measured.out)) if measured.out.strip() else None


def check_against(known, result):
    for name in ("bound", "checked_bound"):
        if result[name] is not None and result[name] > float(known["upper"]):
            sys.exit(f"{known['file']}: {name} {result[name]} exceeds a published plan")
    if result["objective"] is None or result["objective"] < float(known["lower"]):
        sys.exit(f"{known['file']}: {result['objective']} is no plan within the published bound")


def rows(family, settings):
    excesses = {"auto": [], "peer": []}
    for known in best_known(settings.data, family, headline_only=not settings.all):
        path, best = settings.data / known["file"], int(known["upper"])
        measured = ours(path, family, settings)
        result = measured.json
        check_against(known, result)
        excesses["auto"].append(excess := 100 * (result["objective"] / best - 1))
        bounds = [result[name] and round(result[name]) for name in ("bound", "checked_bound")]
        row = [path.stem, best, round(result["objective"]), excess, *bounds, measured.seconds]
        if not settings.no_peer:
            makespan = peers(path, family, settings)
            row += [makespan, makespan and 100 * (makespan / best - 1)]
            excesses["peer"] += [row[-1]] if makespan else []
        yield row
    peer = statistics.mean(excesses["peer"]) if excesses["peer"] else None
    mean = ["mean of the plans found", "", "", statistics.mean(excesses["auto"]), "", "", ""]
    yield mean if settings.no_peer else [*mean, "", peer]


def compile_kernels():
    """The first search on a machine compiles its code, which is not what is measured here."""
    from modelspec.solvers.schedule.search.genetic import search as project
    from modelspec.solvers.schedule.search.tabu import search as shop

    for method in (shop, project):
        method.KERNELS.ready(wait=600)


def main():
    parser = parser_with_data(__doc__)
    parser.add_argument("--family", choices=list(PEER_FORMATS), help="default: both")
    parser.add_argument("--seconds", type=float, default=10)
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--all", action="store_true", help="not only the headline instances")
    parser.add_argument("--no-peer", action="store_true")
    settings = parser.parse_args()
    compile_kernels()
    print_machine()
    for family in [settings.family] if settings.family else PEER_FORMATS:
        header = HEADER if settings.no_peer else [*HEADER, "PyJobShop", "% above"]
        print_table(header, rows(family, settings))


if __name__ == "__main__":
    main()
