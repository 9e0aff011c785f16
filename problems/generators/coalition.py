"""Random fleets, with the parameters of section 5 of Braquet and Bakolas."""

import numpy as np

from ..common import csv_text, numbered, require_between, require_sizes

_HORIZON = 10.0


def coalition(
    seed: int, agents: int = 10, tasks: int = 10, loitering: float = 0.5, radio_range: float = 10.0
) -> dict[str, str]:
    """Moving agents team up on tasks in the unit square; a share of the tasks are laps to fly."""
    require_sizes(agents, tasks)
    require_between(0, 1, loitering=loitering)
    require_between(0, 100, radio_range=radio_range)
    draw = np.random.default_rng(seed)

    def uniform(low: float, high: float, *shape: int) -> list[list[float]]:
        values: list[list[float]] = draw.uniform(low, high, shape).round(4).tolist()
        return values

    agent_names, task_names = numbered("a", agents), numbered("t", tasks)
    laps = round(loitering * tasks)
    visits = tasks - laps
    states = zip(agent_names, uniform(0, 1, agents, 2), uniform(-0.1, 0.1, agents, 2), strict=True)
    places = zip(uniform(0, 1, tasks, 2), uniform(0.9 * _HORIZON, _HORIZON, tasks, 1), strict=True)
    demands: list[list[float | None]] = [
        [*reward, *velocity, None, None]
        for reward, velocity in zip(
            uniform(0, 0.2, visits, 1), uniform(-0.1, 0.1, visits, 2), strict=True
        )
    ]
    demands += [
        [*reward, None, None, *radius, *loiter]
        for reward, radius, loiter in zip(
            uniform(0, 1, laps, 1),
            uniform(0.032, 0.048, laps, 1),
            uniform(0.15 * _HORIZON, 0.25 * _HORIZON, laps, 1),
            strict=True,
        )
    ]
    chances = zip(agent_names, uniform(0, 1, agents, tasks), strict=True)
    model = (
        f'model "Random fleet, seed {seed}"\nparam range = {radio_range!r}\n'
        'agents from "agents.csv"\ntasks from "tasks.csv"\nmatrix success from "success.csv"\n'
        "motion double_integrator(drag = 0.1, commit = 0.08)\ncommunicate within range\n"
        "at most 1 per agent\n"
        "maximize sum(task.reward * chance(success) per task) - sum(effort)\n"
    )
    return {
        "model.alloc": model,
        "agents.csv": csv_text(
            ("name", "x", "y", "vx", "vy"),
            ([name, *place, *velocity] for name, place, velocity in states),
        ),
        "tasks.csv": csv_text(
            ("name", "x", "y", "due", "reward", "vx", "vy", "radius", "loiter"),
            (
                [name, *place, *due, *demand]
                for name, (place, due), demand in zip(task_names, places, demands, strict=True)
            ),
        ),
        "success.csv": csv_text(("agent", *task_names), ([name, *own] for name, own in chances)),
    }
