"""Generalized assignment: `auto` beside a hand-written Pyomo model on HiGHS, at equal time."""

import tempfile
from pathlib import Path
from statistics import mean

from benchmarks import handwritten, harness


def compare(path, best, options, folder):
    """Percent above the best known value and seconds: ours, then the peer's."""
    harness.modelspec("import", path, "--format", "gap", "-o", folder)
    limits = "--time-limit", options.seconds, "--threads", options.threads, "--seed", options.seed
    runs = [harness.solve_and_verify(folder / "model.alloc", *limits)]
    if not options.no_peer:
        runs.append(handwritten.measure("gap", path, *limits))
    objectives = [run.json["objective"] for run in runs]
    above = [None if found is None else 100 * (found - best) / best for found in objectives]
    return above, [run.seconds for run in runs]


def percent(value):
    return "no plan" if value is None else f"{round(value, 6) + 0.0:.3f}"


def rows(options, folder):
    table = []
    for known in harness.best_known(options.data, "gap", headline_only=True):
        name, best = Path(known["file"]).name, float(known["upper"])
        above, seconds = compare(options.data / known["file"], best, options, folder / name)
        table.append(above)
        pairs = zip(map(percent, above), seconds, strict=True)
        yield name, known["upper"], *(cell for pair in pairs for cell in pair)
    for label, summary in (("mean", mean), ("worst", max)):
        columns = (
            None if None in column else summary(column) for column in zip(*table, strict=True)
        )
        yield label, "", *(cell for value in columns for cell in (percent(value), ""))


def main():
    parser = harness.parser_with_data(__doc__)
    parser.add_argument("--seconds", type=float, default=10)
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--no-peer", action="store_true", help="leave out the hand-written model")
    options = parser.parse_args()
    from modelspec.solvers.allocation.search.ejection_search import KERNELS

    KERNELS.ready(wait=60)
    harness.print_machine()
    header = ["instance", "best known", "`auto`, % above", "s", "Pyomo + HiGHS, % above", "s"]
    with tempfile.TemporaryDirectory() as folder:
        harness.print_table(header[: 4 if options.no_peer else 6], rows(options, Path(folder)))


if __name__ == "__main__":
    main()
