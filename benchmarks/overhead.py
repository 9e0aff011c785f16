"""What modelspec itself costs: on a small model, and on top of a hand-written model on HiGHS."""

import json
import sys
import tempfile
import time
from pathlib import Path
from statistics import mean, median

from benchmarks import handwritten, harness

REPEATS = 7


def print_small_model(folder):
    harness.modelspec("examples", "crew", "-o", folder)
    times = {
        command: [
            harness.modelspec(command, folder / "model.alloc").seconds for _ in range(REPEATS)
        ]
        for command in ("check", "solve")
    }
    rows = ((f"`{command}`", median(seconds)) for command, seconds in times.items())
    harness.print_table(["the crew example", "median s"], rows)


def time_inside_highs(log, *arguments):
    """Run the command with a stopwatch on HiGHS's MILP solves, which a forked worker inherits."""
    import highspy

    from modelspec.cli import main

    run = highspy.Highs.run

    def timed(highs):
        began, status = time.perf_counter(), run(highs)
        if highs.getInfo().mip_node_count >= 0:
            with open(log, "a") as file:
                print(time.perf_counter() - began, file=file)
        return status

    highspy.Highs.run = timed
    sys.argv[1:] = arguments
    main()


def proof_times(path, folder, seed, threads):
    """Seconds in all and outside HiGHS: ours, then the peer's."""
    log, settings = folder / f"highs-{seed}.txt", ("--seed", seed, "--threads", threads)
    solve = "solve", folder / "model.alloc", "--solver", "highs", "--json", "--time-limit", 3600
    ours = harness.measure(sys.executable, "-m", __spec__.name, "--timed", log, *solve, *settings)
    peer = handwritten.measure("gap", path, *settings)
    if (
        ours.json["status"] != "optimal"
        or abs(ours.json["objective"] - peer.json["objective"]) > 0.5
    ):
        sys.exit(f"the two models disagree: {json.dumps(peer.json)} and {ours.json['objective']}")
    inside = sum(map(float, log.read_text().split()))
    return (
        ours.seconds,
        ours.seconds - inside,
        peer.seconds,
        peer.seconds - peer.json["highs_seconds"],
    )


def print_overhead(path, folder, options):
    harness.modelspec("import", path, "--format", "gap", "-o", folder)
    times = [proof_times(path, folder, seed, options.threads) for seed in range(options.seeds)]
    means = [mean(column) for column in zip(*times, strict=True)]
    header = ["seed", "`highs`, s", "outside HiGHS", "hand-written, s", "outside HiGHS"]
    harness.print_table(
        header, [*((seed, *row) for seed, row in enumerate(times)), ("mean", *means)]
    )
    print(f"`highs` takes {means[0] / means[2]:.2f} times as long as the hand-written model.")
    print(
        f"Outside HiGHS it adds {100 * (means[1] - means[3]) / means[2]:.0f}% of that model's time."
    )


def main():
    parser = harness.parser_with_data(__doc__)
    parser.add_argument("--instance", default="c10200")
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--threads", type=int, default=2)
    options = parser.parse_args()
    harness.print_machine()
    with tempfile.TemporaryDirectory() as folder:
        print_small_model(Path(folder, "crew"))
        print_overhead(options.data / "gap" / options.instance, Path(folder, "gap"), options)


if __name__ == "__main__":
    time_inside_highs(*sys.argv[2:]) if sys.argv[1:2] == ["--timed"] else main()
