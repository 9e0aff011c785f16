"""Random allocations."""

from itertools import product

import numpy as np

from ..common import columns_text, csv_text, matrix_text, numbered, require_between, require_sizes
from ..importers.gap import gap_files


def assignment(
    seed: int, agents: int = 20, tasks: int = 20, highest_cost: int = 1000
) -> dict[str, str]:
    """Give each task to an agent at least cost, with the tasks spread evenly."""
    require_sizes(agents, tasks)
    require_between(1, 10**12, highest_cost=highest_cost)
    costs = np.random.default_rng(seed).integers(1, highest_cost + 1, agents * tasks).tolist()
    pairs = product(numbered("a", agents), numbered("t", tasks))
    rows = ((*pair, cost) for pair, cost in zip(pairs, costs, strict=True))
    model = (
        f'model "Random assignment, seed {seed}"\noptions from "options.csv"\nexactly 1 per task\n'
        f"at most {-(-tasks // agents)} per agent\nminimize sum(cost)\n"
    )
    return {"model.alloc": model, "options.csv": csv_text(("agent", "task", "cost"), rows)}


def gap(
    seed: int, agents: int = 5, tasks: int = 50, tightness: float = 0.8, correlated: bool = False
) -> dict[str, str]:
    """Generalized assignment: agents have capacities. Chu and Beasley's type C, or D if correlated."""
    require_sizes(agents, tasks)
    require_between(0, 100, tightness=tightness)
    draw, shape = np.random.default_rng(seed), (agents, tasks)
    if correlated:
        uses = draw.integers(1, 101, shape)
        costs = 111 - uses + draw.integers(-10, 11, shape)
    else:
        uses, costs = draw.integers(5, 26, shape), draw.integers(10, 51, shape)
    # Room for one spread of the tasks over the agents, so that there is a plan at any size.
    planted = np.zeros(agents, dtype=np.int64)
    for task in range(tasks):
        agent = np.argmin(planted + agents * uses[:, task])
        planted[agent] += uses[agent, task]
    capacities = np.maximum((tightness * uses.sum(axis=1) / agents).astype(np.int64), planted)
    title = f"Random generalized assignment, seed {seed}"
    return gap_files(title, costs.ravel().tolist(), uses.ravel().tolist(), capacities.tolist())


def network(seed: int, agents: int = 4, tasks: int = 60) -> dict[str, str]:
    """Crews build links between sites, with no loop: a graphic and a partition matroid."""
    require_sizes(agents, tasks)
    draw, sites = np.random.default_rng(seed), max(3, tasks // 3)
    tails = draw.integers(0, sites, tasks)
    heads = (tails + draw.integers(1, sites, tasks)) % sites
    links, values = numbered("link", tasks), draw.integers(1, 100, (agents, tasks))
    model = (
        f'model "Random network, seed {seed}"\ntasks from "links.csv"\nmatrix value from "values.csv"\n'
        f"acyclic(task.one_end, task.other_end)\nat most {-(-sites // agents)} per agent\n"
        "maximize sum(value)\n"
    )
    return {
        "model.alloc": model,
        "links.csv": columns_text({"name": links, "one_end": tails + 1, "other_end": heads + 1}),
        "values.csv": matrix_text(("agent", *links), numbered("crew", agents), values),
    }


def sensors(seed: int, tasks: int = 40, unknowns: int = 8) -> dict[str, str]:
    """Place sensors whose readings are independent, within a budget: a linear matroid."""
    require_between(1, 10**6, tasks=tasks)
    require_between(1, 60, unknowns=unknowns)
    draw, columns = np.random.default_rng(seed), numbered("x", unknowns)
    shape = (tasks, unknowns)
    readings = draw.integers(-2, 3, shape) * (draw.random(shape) < 2.5 / unknowns)
    table = np.column_stack([draw.integers(1, 50, tasks), draw.integers(1, 20, tasks), readings])
    model = (
        f'model "Random sensors, seed {seed}"\nparam budget = {6 * unknowns}\ntasks from "sites.csv"\n'
        f"independent({', '.join(columns)})\nsum(price) <= budget\nmaximize sum(quality)\n"
    )
    sites = matrix_text(("name", "quality", "price", *columns), numbered("site", tasks), table)
    return {"model.alloc": model, "sites.csv": sites}
