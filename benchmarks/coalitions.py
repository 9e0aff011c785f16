"""The studies of Braquet and Bakolas beside the optimum, and whole-process times on large fleets."""

import argparse
import tempfile
import time
from pathlib import Path
from statistics import mean, median

import modelspec
from benchmarks import harness
from modelspec.problems.generators.coalition import coalition
from modelspec.run.supervisor import Settings, Supervisor
from modelspec.simulation.base import simulate

RANGES = (0.0, 0.1, 0.2, 0.3, 0.5, 0.7, 1.0, 10.0)
SIZES = ((5, 10), (10, 10), (20, 10), (80, 10), (10, 80), (20, 80), (40, 80), (80, 80))
SETTINGS = Settings(threads=1)
EQUAL_REWARDS = "maximize sum(chance(0.6 * success) per task) - sum(effort)\n"


def written(folder, seed, objective=None, **settings):
    for name, text in coalition(seed, **settings).items():
        if objective and name == "model.alloc":
            text = text[: text.index("maximize")] + objective
        Path(folder, name).write_text(text)
    return Path(folder, "model.alloc")


def timed(model, solver):
    """In this process, and without a bound for the auction, so that only the method is timed."""
    began = time.perf_counter()
    result = Supervisor(model, solver, SETTINGS).run_here(certify=False)
    if solver == "columns" and result.status != "optimal":
        raise SystemExit(f"{model} was not solved to its optimum")
    return result, 1000 * (time.perf_counter() - began)


def share(utilities, optima):
    return f"{mean(utilities):.3f} ({sum(utilities) / sum(optima):.1%})"


def by_range(folder, seeds, steps):
    def fleets(radio_range):
        return [modelspec.load(written(folder, seed, radio_range=radio_range)) for seed in seeds]

    optima = [timed(model, "columns")[0].objective for model in fleets(0.0)]
    for radio_range in RANGES:
        models = fleets(radio_range)
        notes = [timed(model, "gcaa")[0].solver for model in models]
        flights = [simulate(model, "gcaa", SETTINGS, steps, lambda *_: None) for model in models]
        yield (
            f"{radio_range:g}",
            f"{mean(optima):.3f}",
            f"{mean(note['expected_utility'] for note in notes):.3f}",
            share([note["utility"] for note in notes], optima),
            share([flight.rows()[-1]["utility"] for flight in flights], optima),
        )


def by_size(folder, seeds):
    for agents, tasks in SIZES:
        models = [modelspec.load(written(folder, s, agents=agents, tasks=tasks)) for s in seeds]
        auctions, bests = ([timed(model, name) for model in models] for name in ("gcaa", "columns"))
        optima = [result.objective for result, _ in bests]
        yield (
            f"{agents} × {tasks}",
            f"{mean(optima):.3f}",
            share([result.objective for result, _ in auctions], optima),
            max(result.solver["rounds"] for result, _ in auctions),
            *(f"{median(spent for _, spent in runs):.1f}" for runs in (auctions, bests)),
        )


def whole_process(folder, seeds):
    for label, size, objective, arguments in (
        ("500 × 500", 500, None, ("--gap", 0.001)),
        ("500 × 500", 500, None, ()),
        ("500 × 500, equal rewards", 500, EQUAL_REWARDS, ("--gap", 0.001)),
        ("1,000 × 1,000", 1000, None, ("--solver", "gcaa")),
    ):
        models = (written(folder, seed, objective, agents=size, tasks=size) for seed in seeds)
        runs = [harness.solve_and_verify(model, *arguments) for model in models]
        gap = max(run.json["checked_bound"] / run.json["objective"] - 1 for run in runs)
        yield label, f"`{' '.join(map(str, ('solve', *arguments)))}`", *worst(runs), f"{gap:.4%}"
    models = (written(folder, seed, radio_range=0.3) for seed in seeds)
    runs = [harness.modelspec("simulate", model, "--json") for model in models]
    yield "10 × 10, range 0.3", "`simulate`", *worst(runs), None


def worst(runs):
    return max(run.seconds for run in runs), round(max(run.megabytes for run in runs))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=("speed", "range", "size"))
    parser.add_argument("--seeds", type=int, default=30, help="for each row of the two studies")
    parser.add_argument("--steps", type=int, default=100, help="of each simulation in the study")
    options = parser.parse_args()
    harness.print_machine()
    with tempfile.TemporaryDirectory() as folder:
        seeds = range(options.seeds)
        tables = {
            "speed": (
                ("fleet", "command", "seconds", "MB", "checked gap"),
                whole_process(folder, range(3)),
            ),
            "range": (
                ("range", "optimum", "expected", "one auction", "simulated"),
                by_range(folder, seeds, options.steps),
            ),
            "size": (
                ("agents × tasks", "optimum", "gcaa", "most rounds", "gcaa ms", "columns ms"),
                by_size(folder, seeds),
            ),
        }
        for name, (header, rows) in tables.items():
            if options.only in (None, name):
                harness.print_table(header, rows)


if __name__ == "__main__":
    main()
