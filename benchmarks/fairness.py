"""Fair division: how fair and how quick each method is, and the two targets at scale.

python -m benchmarks.fairness ratios
python -m benchmarks.fairness scale
"""

import argparse
import tempfile
from pathlib import Path
from statistics import mean

import modelspec
from benchmarks import harness
from modelspec.problems.generators.fair import fair
from modelspec.run.supervisor import Settings, Supervisor

RULES = ("ordinal", "round-robin", "hffd", "rsd", "sequpick")
SIZES = ((3, 12), (3, 24), (3, 48), (5, 12), (5, 16), (5, 20), (8, 12), (8, 16))


def written(folder, seed, **settings):
    for name, text in fair(seed, **settings).items():
        Path(folder, name).write_text(text)
    return Path(folder, "model.alloc")


def compared(folder, agents, tasks, seeds, time_limit):
    """For each method, its results over the seeds. The last is the exact one."""
    results = {solver: [] for solver in (*RULES, "highs")}
    for seed in range(seeds):
        model = modelspec.load(written(folder, seed, agents=agents, tasks=tasks))
        for solver, own in results.items():
            settings = Settings(time_limit=time_limit, threads=1, seed=seed)
            own.append(Supervisor(model, solver, settings).run_here(certify=False))
            if not modelspec.verify(model, own[-1]):
                raise SystemExit(f"the result of {solver} does not verify")
    return results


def ratios(folder, arguments):
    compared(folder, 2, 4, 1, arguments.time_limit)  # so that no import is timed
    found = {size: compared(folder, *size, arguments.seeds, arguments.time_limit) for size in SIZES}
    print(f"The worst agent's ratio, as a mean over {arguments.seeds} seeds\n")
    harness.print_table(
        ("agents", "tasks", *RULES, "optimum", "proved", "ordinal's guarantee"),
        (
            (
                *size,
                *(f"{mean(r.objective for r in own):.3f}" for own in results.values()),
                f"{sum(r.status == 'optimal' for r in results['highs'])}/{arguments.seeds}",
                mean(r.guarantee["ratio"] for r in results["ordinal"]),
            )
            for size, results in found.items()
        ),
    )
    print("Milliseconds to solve, without finding the shares\n")
    harness.print_table(
        ("agents", "tasks", *RULES, "highs"),
        (
            (
                *size,
                *(f"{1e3 * mean(r.seconds['solve'] for r in own):.1f}" for own in results.values()),
            )
            for size, results in found.items()
        ),
    )


def scale(folder, arguments):
    def row(agents, tasks, solver, *flags, **settings):
        model = written(folder, arguments.seed, agents=agents, tasks=tasks, **settings)
        measured = harness.solve_and_verify(model, "--solver", solver, *flags)
        result, given = measured.json, [f"{key}={value}" for key, value in settings.items()]
        ratio, bound = result["objective"], result["checked_bound"]
        exact = sum(agent.get("share") is not None for agent in result["analysis"]["agents"])
        figures = (
            (f"{ratio:.4f}", f"{100 * (1 - bound / ratio):.2f}%", exact) if ratio else [None] * 3
        )
        return (
            f"{agents} × {tasks:,}",
            " ".join([solver, *flags, *given]),
            *figures,
            measured.seconds,
        )

    runs = (
        lambda: row(20, 500, "auto", "--gap", "0.02"),
        lambda: row(20, 500, "auto", "--gap", "0.02", spraying=0.0),
        lambda: row(20, 500, "auto", "--gap", "0.02", spraying=1.0),
        lambda: row(20, 500, "auto", "--time-limit", "9"),
        lambda: row(20, 500, "highs", "--time-limit", "9"),
        lambda: row(100, 10_000, "ordinal"),
        lambda: row(100, 10_000, "ordinal", ranks=True),
    )
    header = ("size", "run", "ratio", "gap to checked bound", "exact shares", "seconds")
    harness.print_table(header, (run() for run in runs))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=("ratios", "scale"))
    parser.add_argument("--seeds", type=int, default=5, help="models of each size, for `ratios`")
    parser.add_argument("--seed", type=int, default=0, help="the model's seed, for `scale`")
    parser.add_argument("--time-limit", type=float, default=20, help="for the exact optimum")
    arguments = parser.parse_args()
    harness.print_machine()
    with tempfile.TemporaryDirectory() as folder:
        {"ratios": ratios, "scale": scale}[arguments.part](folder, arguments)


if __name__ == "__main__":
    main()
