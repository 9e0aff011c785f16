"""Random schedules."""

import numpy as np

from modelspec.errors import ModelError, suggestion
from modelspec.limits import MAX_OPTIONS, require_at_most

from ..common import columns_text, csv_text, numbered, require_between

_OBJECTIVES = {
    "makespan": "makespan",
    "completion": "sum(task.weight * end)",
    "lateness": "sum(task.weight * late(task.due))",
}
_LONGEST = 20
_FIELD_WIDTH = 10


def schedule(
    seed: int,
    agents: int = 5,
    tasks: int = 40,
    choices: int = 3,
    chain: int = 4,
    cranes: int = 0,
    sites: int = 0,
    objective: str = "makespan",
) -> dict[str, str]:
    """Chains of tasks, each with a choice of agents; perhaps with shared cranes and travel."""
    require_between(1, 1_000_000, agents=agents, tasks=tasks, choices=choices, chain=chain)
    require_between(0, 1_000_000, cranes=cranes, sites=sites)
    if objective not in _OBJECTIVES:
        raise ModelError(f"no objective `{objective}`{suggestion(objective, _OBJECTIVES)}")
    choices, draw = min(choices, agents), np.random.default_rng(seed)
    require_at_most(tasks * choices, MAX_OPTIONS, "options", None)
    task_names, agent_names = numbered("t", tasks), numbered("a", agents)
    hours = draw.integers(1, _LONGEST + 1, (tasks, choices)).tolist()
    options = (
        (agent_names[agent], task, length)
        for task, lengths in zip(task_names, hours, strict=True)
        for agent, length in zip(
            np.sort(draw.choice(agents, choices, replace=False)).tolist(), lengths, strict=True
        )
    )
    files = {"options.csv": csv_text(("agent", "task", "hours"), options)}
    busy = max(tasks / agents, min(chain, tasks)) * _LONGEST / (choices + 1)
    columns = {
        "name": task_names,
        "weight": draw.integers(1, 6, tasks).tolist(),
        "due": draw.integers(1, 2 + round(busy), tasks).tolist(),
    }
    lines = ['tasks from "tasks.csv"', 'options from "options.csv"', "duration hours"]
    lines += ["exactly 1 per task", "at most 1 per agent at a time"]
    if pairs := [task_names[k - 1 : k + 1] for k in range(1, tasks) if k % chain]:
        files["precedences.csv"] = csv_text(("before", "after"), pairs)
        lines.append('precedences from "precedences.csv"')
    if cranes:
        columns["crane"] = draw.integers(0, min(cranes, 2) + 1, tasks).tolist()
        lines.append(f"resources\n  | name  | supply | kind |\n  | crane | {cranes:<6} | held |")
    if sites:
        places = draw.integers(0, _FIELD_WIDTH + 1, (sites, 2))[draw.integers(0, sites, tasks)]
        columns["x"], columns["y"] = places.T.tolist()
        lines.append("travel abs(previous.x - task.x) + abs(previous.y - task.y)")
    files["tasks.csv"] = columns_text(columns)
    text = [f'model "Random schedule, seed {seed}"', *lines, f"minimize {_OBJECTIVES[objective]}"]
    return {"model.alloc": "\n".join(text) + "\n", **files}
