"""`auto` beside PyJobShop on the headline job shops, each with four twists.

python -m benchmarks.shop_twists DATA [--twists lateness ends] [--instances mk06] [--no-peer]

Weights are 4, 2 or 1, for a fifth, three fifths and a fifth of the jobs. A job is due at 1.3 times its
mean work. A machine has three breaks, each as long as two mean operations. Jobs fall in four
families, and a changeover takes 20% to 100% of a mean operation.
"""

import csv
import random
import sys
import tempfile
from itertools import product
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

GOALS = {
    "lateness": "minimize sum(weight * late(due))",
    "ends": "minimize sum(weight * end)",
    "breaks": 'unavailable from "breaks.csv"\nminimize makespan',
    "changeovers": 'matrix change from "change.csv"\n'
    "travel change[previous.family, task.family]\nminimize makespan",
}
HEAD = """tasks from "tasks.csv"
options from "options.csv"
precedences from "precedences.csv"
duration duration
exactly 1 per task
at most 1 per agent at a time
"""


def read(folder, name):
    with Path(folder, name).open() as file:
        return list(csv.DictReader(file))


def write(folder, name, rows):
    with Path(folder, name).open("w", newline="") as file:
        csv.writer(file).writerows(rows)


def write_twisted(path, best, twist, folder):
    modelspec("import", path, "--format", "fjsp", "-o", folder, "--force")
    draw, durations, jobs = random.Random(0), {}, {}
    for row in (options := read(folder, "options.csv")):
        durations.setdefault(row["task"], []).append(int(row["duration"]))
    for task in durations:
        jobs.setdefault(task.partition("_")[0], []).append(task)
    rows, typical = [("name", "weight", "due", "family")], mean(map(mean, durations.values()))
    for tasks in jobs.values():
        weight, family = draw.choice([4, 2, 2, 2, 1]), f"f{draw.randrange(4)}"
        due = round(1.3 * sum(mean(durations[task]) for task in tasks))
        rows += [(task, weight * (task == tasks[-1]), due, family) for task in tasks]
    write(folder, "tasks.csv", rows)
    length, breaks = max(1, round(2 * typical)), [("agent", "start", "end")]
    for machine, third in product(sorted({row["agent"] for row in options}), range(3)):
        start = third * (best // 3 + length + 1) + draw.randrange(best // 3)
        breaks.append((machine, start, start + length))
    write(folder, "breaks.csv", breaks)
    families = [f"f{number}" for number in range(4)]
    change = [
        [
            one,
            *((one != other) * max(1, round(typical * draw.uniform(0.2, 1))) for other in families),
        ]
        for one in families
    ]
    write(folder, "change.csv", [["from", *families], *change])
    Path(folder, "model.alloc").write_text(f"{HEAD}{GOALS[twist]}\n")


def peer(folder, twist, seconds, workers):
    """PyJobShop's objective, or nothing."""
    import pyjobshop

    model, options = pyjobshop.Model(), read(folder, "options.csv")
    away = read(folder, "breaks.csv") if twist == "breaks" else []
    machines = {
        name: model.add_machine(
            breaks=[(int(row["start"]), int(row["end"])) for row in away if row["agent"] == name]
        )
        for name in dict.fromkeys(row["agent"] for row in options)
    }
    rows, jobs, tasks = {row["name"]: row for row in read(folder, "tasks.csv")}, {}, {}
    for name, row in rows.items():
        if int(row["weight"]):
            job = model.add_job(weight=int(row["weight"]), due_date=int(row["due"]))
            jobs[name.partition("_")[0]] = job
    for name in rows:
        tasks[name] = model.add_task(job=jobs[name.partition("_")[0]])
    for row in options:
        model.add_mode(tasks[row["task"]], machines[row["agent"]], int(row["duration"]))
    for row in read(folder, "precedences.csv"):
        model.add_end_before_start(tasks[row["before"]], tasks[row["after"]])
    change = {row["from"]: row for row in read(folder, "change.csv")}
    for name, machine in machines.items() if twist == "changeovers" else ():
        own = [row["task"] for row in options if row["agent"] == name]
        for one, other in product(own, own):
            if length := int(change[rows[one]["family"]][rows[other]["family"]]):
                model.add_setup_time(machine, tasks[one], tasks[other], length)
    goal = {"lateness": "weight_total_tardiness", "ends": "weight_total_flow_time"}
    model.set_objective(**{goal.get(twist, "weight_makespan"): 1})
    result = model.solve(time_limit=float(seconds), num_workers=int(workers), display=False)
    print(round(result.objective) if result.status.value in ("Optimal", "Feasible") else "")


def measured_row(known, twist, settings):
    with tempfile.TemporaryDirectory() as folder:
        path, limits = settings.data / known["file"], (settings.seconds, settings.threads)
        write_twisted(path, int(known["upper"]), twist, folder)
        flags = "--time-limit", limits[0], "--threads", limits[1]
        ours, theirs = solve_and_verify(Path(folder, "model.alloc"), *flags).json, None
        if not settings.no_peer:
            script = f"import sys, {__spec__.name} as shops; shops.peer(*sys.argv[1:])"
            if (run := measure(sys.executable, "-c", script, folder, twist, *limits)).code:
                sys.exit(f"PyJobShop failed on {path}; install it with the `bench` extra")
            theirs = int(run.out) if run.out.strip() else None
    is_behind = theirs is not None and ours["objective"] > theirs
    found = round(ours["objective"]), round(ours["checked_bound"]), theirs
    return path.stem, twist, *found, "behind" * is_behind


def main():
    parser = parser_with_data(__doc__)
    parser.add_argument("--twists", nargs="+", choices=list(GOALS), default=list(GOALS))
    parser.add_argument("--instances", nargs="+", help="by default, the headline ones")
    parser.add_argument("--seconds", type=float, default=10)
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--no-peer", action="store_true")
    settings = parser.parse_args()
    modelspec("compile")
    print_machine()
    shops = best_known(settings.data, "fjsp", headline_only=not settings.instances)
    shops = [
        k for k in shops if Path(k["file"]).stem in (settings.instances or [Path(k["file"]).stem])
    ]
    rows = (measured_row(known, twist, settings) for known in shops for twist in settings.twists)
    print_table(["instance", "twist", "auto", "checked bound", "PyJobShop", ""], rows)


if __name__ == "__main__":
    main()
