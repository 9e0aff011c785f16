"""Solves from many threads, and solves interrupted at random: wrong answers, hangs, stray processes.

Each half runs in a fresh interpreter, whose processes are found by a mark in /proc/*/environ, so
this needs Linux. The optima come from trying every plan.
"""

import argparse
import faulthandler
import itertools
import json
import os
import random
import signal
import subprocess
import sys
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from statistics import median

import modelspec
from benchmarks import harness

LIMIT = 30
AGENTS, TASKS = 3, 7


def case(seed):
    """A model, a solver and the optimum. An allocation and a schedule take turns."""
    draw = random.Random(seed)
    pairs = list(itertools.product(range(AGENTS), range(TASKS)))
    hours, cost = ({pair: draw.randint(1, 9) for pair in pairs} for _ in range(2))
    loads, costs = [], []
    for plan in itertools.product(range(AGENTS), repeat=TASKS):
        chosen = [(agent, task) for task, agent in enumerate(plan)]
        loads.append(max(sum(hours[p] for p in chosen if p[0] == a) for a in range(AGENTS)))
        costs.append(sum(cost[pair] for pair in chosen))
    if seed % 2:
        rules = "duration h\nat most 1 per agent at a time\nminimize makespan"
        solver, optimum = draw.choice(["auto", "cpsat", "highs"]), min(loads)
    else:
        most = min(loads) + 3
        rules = f"sum(h) <= {most} per agent\nminimize sum(cost)"
        solver = draw.choice(["auto", "highs", "scip"])
        optimum = min(spent for spent, load in zip(costs, loads, strict=True) if load <= most)
    rows = [
        {"agent": f"a{a}", "task": f"t{t}", "h": hours[a, t], "cost": cost[a, t]} for a, t in pairs
    ]
    return f'options from "o.csv"\nexactly 1 per task\n{rules}', rows, solver, optimum


def attempt(text, rows, solver, optimum, alarm=None):
    """Load, solve and verify. Returns the verdict and the seconds that `solve` took."""
    model, began = modelspec.loads(text, tables={"o.csv": rows}), time.monotonic()
    try:
        try:
            if alarm is not None:
                signal.setitimer(signal.ITIMER_REAL, alarm)
            result = modelspec.solve(model, solver, time_limit=LIMIT, threads=1)
        finally:
            if alarm is not None:
                signal.setitimer(signal.ITIMER_REAL, 0)
    except KeyboardInterrupt:
        return "raised", time.monotonic() - began
    seconds = time.monotonic() - began
    if result.stopped == "time_limit" or (alarm is not None and seconds > alarm + 5):
        return "hang", seconds
    is_sound = modelspec.verify(model, result).ok and not result.warnings
    if alarm is not None and result.stopped == "interrupted":
        low = -1 if result.bound is None else result.bound
        is_sound &= low <= optimum + 1e-6 and (result.objective or optimum) >= optimum
        return "cut short" if is_sound else "wrong", seconds
    is_sound &= (result.status, result.objective) == ("optimal", optimum)
    return "right" if is_sound else "wrong", seconds


def from_threads(cases, threads):
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(lambda one: attempt(*one), cases))


def with_interrupts(cases, _):
    """Each case is solved, and again until an interrupt lands. The second half has another thread."""
    signal.signal(signal.SIGALRM, signal.default_int_handler)
    draw, outcomes = random.Random(0), []
    for number, one in enumerate(cases):
        if number == len(cases) // 2:
            threading.Thread(target=threading.Event().wait, daemon=True).start()
        outcomes.append(attempt(*one))
        span = outcomes[-1][1]
        while True:
            alarm = draw.uniform(1e-5, span)
            outcomes.append(attempt(*one, alarm))
            if (span := outcomes[-1][1]) > alarm:
                break
    return [*outcomes, attempt(*cases[0])]


def marked(mark):
    """The live processes that have this in their environment, but for the compiler."""
    found = []
    for folder in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):
            is_ours = mark.encode() in (folder / "environ").read_bytes()
            if is_ours and b"_run_compiler" not in (folder / "cmdline").read_bytes():
                found.append(int(folder.name))
    return found


HALVES = {"threads": from_threads, "interrupts": with_interrupts}


def run_half(options):
    faulthandler.dump_traceback_later(600 + 10 * options.count, exit=True)
    outcomes = HALVES[options.half]([case(seed) for seed in range(options.count)], options.threads)
    time.sleep(2)
    # This process and its fork server are meant to be there.
    print(json.dumps([outcomes, len(marked(os.environ["HOSTS_MARK"])) - 2]))


def measure_half(half):
    mark, began = f"hosts-{os.getpid()}-{half}", time.monotonic()
    done = subprocess.run(
        [sys.executable, "-m", __spec__.name, *sys.argv[1:], "--half", half],
        env=os.environ | {"HOSTS_MARK": mark},
        stdout=subprocess.PIPE,
        check=True,
    )
    seconds = time.monotonic() - began
    time.sleep(2)
    outcomes, strays = json.loads(done.stdout)
    verdicts = Counter(verdict for verdict, _ in outcomes)
    return (
        half,
        len(outcomes),
        verdicts["cut short"] + verdicts["raised"],
        verdicts["wrong"],
        verdicts["hang"],
        strays + len(marked(mark)),
        median(spent for _, spent in outcomes),
        seconds,
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=200)
    parser.add_argument("--threads", type=int, default=8)
    parser.add_argument("--half", choices=HALVES, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.half:
        return run_half(options)
    harness.print_machine()
    rows = [measure_half(half) for half in HALVES]
    header = ["", "solves", "cut short", "wrong", "hangs", "strays", "median s", "total s"]
    harness.print_table(header, rows)
    sys.exit(any(any(row[3:6]) for row in rows))


if __name__ == "__main__":
    main()
