"""The peer: the models that a Pyomo user would write by hand, solved on HiGHS."""

import argparse
import csv
import json
import sys
from pathlib import Path

from benchmarks import harness


def gap(path):
    """From a file in the OR-Library's layout."""
    import pyomo.environ as pyo

    agent_count, job_count, *numbers = map(int, path.read_text().split())
    agents, jobs, cells = range(agent_count), range(job_count), agent_count * job_count
    cost, use, capacity = numbers[:cells], numbers[cells : 2 * cells], numbers[2 * cells :]
    m = pyo.ConcreteModel()
    m.x = pyo.Var(agents, jobs, domain=pyo.Binary)
    m.once = pyo.Constraint(jobs, rule=lambda m, j: sum(m.x[i, j] for i in agents) == 1)
    m.room = pyo.Constraint(
        agents,
        rule=lambda m, i: sum(use[i * job_count + j] * m.x[i, j] for j in jobs) <= capacity[i],
    )
    m.cost = pyo.Objective(expr=sum(cost[i * job_count + j] * m.x[i, j] for i, j in m.x))
    return m


def assignment(path):
    """From a CSV. The LP has a whole optimum, so HiGHS is spared the MILP."""
    import pyomo.environ as pyo

    with path.open(newline="") as file:
        cost = {(row["agent"], row["task"]): float(row["cost"]) for row in csv.DictReader(file)}
    agents, tasks = (list(dict.fromkeys(names)) for names in zip(*cost, strict=True))
    m = pyo.ConcreteModel()
    m.x = pyo.Var(agents, tasks, bounds=(0, 1))
    m.once = pyo.Constraint(tasks, rule=lambda m, t: sum(m.x[a, t] for a in agents) == 1)
    m.busy = pyo.Constraint(agents, rule=lambda m, a: sum(m.x[a, t] for t in tasks) <= 1)
    m.cost = pyo.Objective(expr=sum(price * m.x[pair] for pair, price in cost.items()))
    return m


MODELS = {"gap": gap, "assignment": assignment}


def measure(*arguments):
    """Run the peer as a process of its own."""
    measured = harness.measure(sys.executable, "-m", "benchmarks.handwritten", *arguments)
    if measured.code:
        sys.exit(f"the hand-written model ended with exit code {measured.code}")
    return measured


def main():
    from pyomo.contrib.solver.solvers.highs import Highs

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model", choices=MODELS)
    parser.add_argument("file", type=Path)
    parser.add_argument("--time-limit", type=float, help="for HiGHS alone; building comes on top")
    parser.add_argument("--threads", type=int)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    results = Highs().solve(
        MODELS[options.model](options.file),
        time_limit=options.time_limit,
        threads=options.threads,
        rel_gap=0.0,
        solver_options={"random_seed": options.seed},
        load_solutions=False,
        raise_exception_on_nonoptimal_result=False,
    )
    inside = results.timing_info.highs_time
    print(json.dumps({"objective": results.incumbent_objective, "highs_seconds": inside}))


if __name__ == "__main__":
    main()
