"""Planning under uncertainty: the large targets, and the paper's comparison of its three methods."""

import argparse
import tempfile
from pathlib import Path

from benchmarks.harness import modelspec, print_machine, print_table, solve_and_verify

LARGE = {"agents": 600, "grid": 10, "horizon": 10}
CENTRE = {"agents": 20, "tasks": 600}
# The family, its settings, the solver, the time limit, and the gap at which to stop.
TARGETS = {
    "delivery": [
        ("delivery", LARGE | {"kind": "held"}, "auto", 10, 0),
        ("delivery", LARGE | {"kind": "consumed"}, "auto", 60, 0),
        *(("delivery", LARGE | {"kind": kind}, "gaps", 30, 0) for kind in ("held", "consumed")),
        *(("delivery", LARGE | {"kind": kind}, "ldd", 30, 0.01) for kind in ("held", "consumed")),
    ],
    "consolidation": [("consolidation", CENTRE, "auto", 120, 0.04)],
    "spread": [("consolidation", CENTRE | {"spread": 0.5}, "auto", 120, 0.04)],
}
BASE = {"agents": 30, "resources": 10, "grid": 5, "horizon": 6, "supply": 5, "kind": "consumed"}
SWEEPS = {"agents": (10, 70), "resources": (5, 15), "grid": (4, 8), "horizon": (4, 10)}


def generate(folder, family, settings, seed):
    target = Path(tempfile.mkdtemp(dir=folder), family)
    sets = [part for name, value in settings.items() for part in ("--set", f"{name}={value}")]
    modelspec("generate", family, "--seed", seed, *sets, "-o", target)
    return target / "model.alloc"


def warm_up():
    """Compilation happens once in an installation's life, so it is left out of the figures."""
    from modelspec.solvers.planning.annealing import driver
    from modelspec.solvers.planning.lagrangian import smoothing
    from modelspec.solvers.planning.pricing import subproblem

    for module in (subproblem, smoothing, driver):
        module.KERNELS.ready(wait=600)


def percent(part, whole):
    return None if part is None or not whole else 100 * part / whole


def targets(folder, name, seed):
    for family, settings, solver, limit, gap in TARGETS[name]:
        model = generate(folder, family, settings, seed)
        run = solve_and_verify(model, "--solver", solver, "--time-limit", limit, "--gap", gap)
        result = run.json
        objective, checked = result["objective"], result["checked_bound"]
        label = " ".join(f"{key}={value}" for key, value in settings.items())
        gaps = 100 * result["gap"], percent(checked - objective, objective)
        yield label, solver, result["status"], objective, *gaps, run.seconds, round(run.megabytes)


def comparison(folder, seed, limit):
    """Each method's plan as a share of the best bound that any of them found."""
    for change in [{}, *({name: value} for name, values in SWEEPS.items() for value in values)]:
        model = generate(folder, "delivery", BASE | change, seed)
        runs = [
            modelspec(
                "solve", model, "--json", "--solver", solver, "--time-limit", limit, allowed=(0, 3)
            )
            for solver in ("highs", "gaps", "ldd", "auto")
        ]
        bound = min(run.json["bound"] for run in runs)
        cells = [
            cell for run in runs for cell in (percent(run.json["objective"], bound), run.seconds)
        ]
        yield " ".join(f"{key}={value}" for key, value in change.items()) or "base", *cells


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=[*TARGETS, "paper"], help="by default, all")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--time-limit", type=float, default=5, help="for the part `paper`")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - {*TARGETS, "paper"}:
        parser.error(f"no part {unknown.pop()}; there are {', '.join(TARGETS)} and paper")
    print_machine()
    warm_up()
    with tempfile.TemporaryDirectory() as folder:
        for part in arguments.parts:
            if part == "paper":
                methods = [
                    f"{name} {unit}" for name in ("highs", "gaps", "ldd", "auto") for unit in "%s"
                ]
                print_table(
                    ("model", *methods), comparison(folder, arguments.seed, arguments.time_limit)
                )
            else:
                header = (
                    "model",
                    "solver",
                    "status",
                    "objective",
                    "gap %",
                    "checked gap %",
                    "s",
                    "MB",
                )
                print_table(header, targets(folder, part, arguments.seed))


if __name__ == "__main__":
    main()
