"""Bidding: one day beside `mibp`, and seasons beside Table 1 of Cobbenhagen et al."""

import argparse
import statistics
import tempfile
from importlib import resources
from pathlib import Path

from benchmarks.harness import modelspec, print_machine, print_table, solve_and_verify
from modelspec.problems.generators.bidding import bidding, season

FARM = {"agents": 10, "resources": 3, "bids": 6, "slots": 8}
# Water in mm, yield in t/ha and profit in millions.
TABLE_1 = {
    "unlimited": (11909, 7.676, None),
    "no_delivery": (0, 5.215, 1.56),
    "bidding": (1358, 6.739, 2.02),
}


def written(files, folder):
    for name, text in files.items():
        Path(folder, name).write_text(text)
    return Path(folder, "model.alloc")


def solved_row(model, solver, *options):
    measured = solve_and_verify(model, "--solver", solver, *options)
    result = measured.json
    objective, gaps = result["objective"], [None, None]
    if objective is not None:
        gaps = [f"{result[b] / objective - 1:.4%}" for b in ("bound", "checked_bound")]
    return [solver, result["status"], objective, *gaps, measured.seconds]


def print_solves(first, rows):
    print_table([first, "solver", "status", "profit", "gap", "checked gap", "seconds"], rows)


def large_day(folder, arguments):
    def rows():
        for seed, supply in enumerate((0, 0, 0, 0.6)):
            model = written(bidding(seed, clients=1000, supply=supply, **FARM), folder)
            name = f"seed {seed}" + ", scarce supplies" * bool(supply)
            for solver in ("auto", "highs", "scip", "greedy") if seed == 0 else ("auto",):
                yield [name, *solved_row(model, solver, "--time-limit", 10)]

    print_solves("1,000 clients", rows())


def beside_mibp(folder, arguments):
    model = written(bidding(0, clients=200, **FARM), folder)
    rows = [
        solved_row(model, solver, "--time-limit", arguments.limit) for solver in ("highs", "mibp")
    ]
    print_solves("clients", ([200, *row] for row in rows))
    stopped = "" if rows[1][1] == "optimal" else "more than "
    print(f"`mibp` takes {stopped}{rows[1][-1] / rows[0][-1]:.0f} times as long.\n")


def spread(values, digits):
    low, mean, high = (
        f"{x:,.{digits}f}" for x in (min(values), statistics.mean(values), max(values))
    )
    return mean if low == high else f"{mean} ({low} to {high})"


def papers_season(folder, arguments):
    model = resources.files("modelspec.problems") / "examples/wheat/model.alloc"
    weather = ["--set", f"weather={arguments.weather.resolve()}"] if arguments.weather else []
    runs = [
        modelspec("simulate", model, "--json", "--seed", seed, *weather)
        for seed in range(arguments.seeds)
    ]
    found = [run.json for run in runs]
    print_table(
        ["", "water, mm", "paper", "yield, t/ha", "paper", "profit, millions", "paper"],
        (
            [
                name.replace("_", " "),
                spread([one[name]["resources"]["water"] for one in found], 0),
                f"{water:,}",
                spread([one[name]["yield"]["grain"] / 100 for one in found], 3),
                f"{crop}",
                spread([one[name]["profit"] / 1e6 for one in found], 2),
                profit,
            ]
            for name, (water, crop, profit) in TABLE_1.items()
        ),
    )
    rises = [100 * (one["bidding"]["profit"] / one["no_delivery"]["profit"] - 1) for one in found]
    print(f"Profit rises by {spread(rises, 1)}% (paper: 29%).")
    print(f"A season takes {spread([run.seconds for run in runs], 1)} s.")
    print("" if weather else "This is on synthetic weather; the paper's is Wageningen, 1991.\n")


def large_season(folder, arguments):
    model = written(season(0, clients=1000, agents=100), folder)
    weather = ["--set", f"weather={arguments.weather.resolve()}"] if arguments.weather else []
    measured = modelspec("simulate", model, "--json", *weather)
    found = measured.json
    optimal = sum(day["status"] == "optimal" for day in found["days"])
    rise = found["bidding"]["profit"] / found["no_delivery"]["profit"] - 1
    print_table(
        ["clients", "agents", "days solved to optimality", "rise in profit", "seconds"],
        [[1000, 100, f"{optimal} of {found['steps']}", f"{rise:.1%}", measured.seconds]],
    )


PARTS = {"day": large_day, "mibp": beside_mibp, "paper": papers_season, "season": large_season}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--weather", type=Path, help="NL1.991; by default, synthetic weather")
    parser.add_argument("--seeds", type=int, default=10, help="for the paper's season")
    parser.add_argument("--limit", type=float, default=100, help="seconds for `mibp`")
    arguments = parser.parse_args()
    print_machine()
    for part in arguments.only:
        with tempfile.TemporaryDirectory() as folder:
            PARTS[part](folder, arguments)


if __name__ == "__main__":
    main()
