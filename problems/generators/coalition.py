"""Random fleets, with the parameters of section 5 of Braquet and Bakolas."""

import numpy as np

from modelspec.arrays import Floats

from ..common import matrix_text, numbered, require_between, require_sizes

_HORIZON = 10.0


def coalition(
    seed: int, agents: int = 10, tasks: int = 10, loitering: float = 0.5, radio_range: float = 10.0
) -> dict[str, str]:
    """Moving agents team up on tasks in the unit square; a share of the tasks are laps to fly."""
    require_sizes(agents, tasks)
    require_between(0, 1, loitering=loitering)
    require_between(0, 100, radio_range=radio_range)
    draw = np.random.default_rng(seed)

    def uniform(low: float, high: float, *shape: int) -> Floats:
        return draw.uniform(low, high, shape).round(4)

    agent_names, task_names = numbered("a", agents), numbered("t", tasks)
    laps = round(loitering * tasks)
    visits = tasks - laps
    states = np.hstack([uniform(0, 1, agents, 2), uniform(-0.1, 0.1, agents, 2)])
    # A visit has no radius or loitering time, and a lap no final velocity.
    header = ("name", "x", "y", "due", "reward", "vx", "vy", "radius", "loiter")
    table = np.full((tasks, len(header) - 1), None)
    table[:, :2], table[:, 2] = uniform(0, 1, tasks, 2), uniform(0.9 * _HORIZON, _HORIZON, tasks)
    table[:visits, 3], table[:visits, 4:6] = uniform(0, 0.2, visits), uniform(-0.1, 0.1, visits, 2)
    table[visits:, 3], table[visits:, 6] = uniform(0, 1, laps), uniform(0.032, 0.048, laps)
    table[visits:, 7] = uniform(0.15 * _HORIZON, 0.25 * _HORIZON, laps)
    chances = uniform(0, 1, agents, tasks)
    model = (
        f'model "Random fleet, seed {seed}"\nparam range = {radio_range!r}\n'
        'agents from "agents.csv"\ntasks from "tasks.csv"\nmatrix success from "success.csv"\n'
        "motion double_integrator(drag = 0.1, commit = 0.08)\ncommunicate within range\n"
        "at most 1 per agent\n"
        "maximize sum(task.reward * chance(success) per task) - sum(effort)\n"
    )
    return {
        "model.alloc": model,
        "agents.csv": matrix_text(("name", "x", "y", "vx", "vy"), agent_names, states),
        "tasks.csv": matrix_text(header, task_names, table),
        "success.csv": matrix_text(("agent", *task_names), agent_names, chances),
    }
