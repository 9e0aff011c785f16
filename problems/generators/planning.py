"""Random planning models: the two domains of Agrawal, Varakantham and Yeoh."""

from collections.abc import Iterator
from itertools import cycle

import numpy as np

from modelspec.errors import ModelError
from modelspec.limits import require_at_most

from ..common import columns_text, csv_text, numbered, require_between

Cell = tuple[int, int]
Row = tuple[object, ...]

_MOVES = {"north": (0, 1), "east": (1, 0), "south": (0, -1), "west": (-1, 0)}
_LEVELS = ("low", "medium", "high")
_LEVEL_REWARDS = (16, 20, 24)
_LINKS = ("{} before {}\n", "together {}, {}\n")
_MOST_ROWS = 20_000_000
_TABLES = "".join(f'{name} from "{name}.csv"\n' for name in ("agents", "actions", "transitions"))
_TRANSITION_COLUMNS = ("process", "state", "action", "next", "probability")


def _name(cell: Cell) -> str:
    return f"x{cell[0]}y{cell[1]}"


def _neighbours(cell: Cell) -> Iterator[tuple[str, Cell]]:
    return ((move, (cell[0] + dx, cell[1] + dy)) for move, (dx, dy) in _MOVES.items())


def _open_cells(draw: np.random.Generator, grid: int, walls: float) -> list[Cell]:
    """Corridors dug at random from one cell, so that every open cell can be reached."""
    wanted = max(1, round(grid * grid * (1 - walls)))
    x, y = draw.integers(grid, size=2).tolist()
    cell, cells = (x, y), {(x, y)}
    while len(cells) < wanted:
        (dx, dy), length = list(_MOVES.values())[draw.integers(4)], draw.integers(1, grid)
        for _ in range(length):
            if 0 <= cell[0] + dx < grid and 0 <= cell[1] + dy < grid and len(cells) < wanted:
                cells.add(cell := (cell[0] + dx, cell[1] + dy))
    return sorted(cells)


def _travel(process: str, cells: list[Cell], success: float) -> tuple[list[Row], list[Row]]:
    """Waiting and moving: the actions (process, state, action), and their transitions."""
    actions: list[Row] = []
    transitions: list[Row] = []
    is_open = set(cells)
    for cell in cells:
        here = _name(cell)
        actions.append((process, here, "wait"))
        transitions.append((process, here, "wait", here, 1))
        for move, other in _neighbours(cell):
            actions.append((process, here, move))
            if other in is_open:
                transitions.append((process, here, move, _name(other), success))
            if (stays := round(1 - success, 12) if other in is_open else 1) > 0:
                transitions.append((process, here, move, here, stays))
    return actions, transitions


def _require_map(grid: int, horizon: int, walls: float, success: float) -> None:
    require_between(2, 200, grid=grid)
    require_between(1, 1000, horizon=horizon)
    require_between(0, 1, walls=walls, success=success)


def delivery(
    seed: int,
    agents: int = 10,
    grid: int = 6,
    horizon: int = 8,
    resources: int = 10,
    budget: int = 6,
    supply: int = 0,
    kind: str = "held",
    walls: float = 0.4,
    sites: float = 0.1,
    success: float = 0.8,
) -> dict[str, str]:
    """Agents on their own grids, whose deliveries need scarce resources, held or consumed."""
    _require_map(grid, horizon, walls, success)
    require_between(1, 100_000, agents=agents, resources=resources, budget=budget)
    require_between(0, 10**9, supply=supply)
    require_between(0, 1, sites=sites)
    require_at_most(agents * grid * grid * 9, _MOST_ROWS, "transitions", None)
    if kind not in ("held", "consumed"):
        raise ModelError(f"`kind` must be held or consumed, not `{kind}`")
    draw, names = np.random.default_rng(seed), numbered("r", resources)
    supplies = draw.integers(1, (supply or max(2, agents // 10)) + 1, resources).tolist()
    crew: list[Row] = []
    actions: list[Row] = []
    transitions: list[Row] = []
    for agent in numbered("a", agents):
        cells = _open_cells(draw, grid, walls)
        crew.append((agent, agent, _name(cells[draw.integers(len(cells))]), budget))
        moves, outcomes = _travel(agent, cells, success)
        actions += [(*move, 0 if move[2] == "wait" else -1, "") for move in moves]
        transitions += outcomes
        for site in draw.permutation(len(cells))[: max(1, round(sites * len(cells)))].tolist():
            here = _name(cells[site])
            needs = np.sort(draw.permutation(resources)[: draw.integers(1, 4)])
            reward = int(draw.integers(5, 16, len(needs)).sum())
            actions.append((agent, here, "deliver", reward, "; ".join(names[r] for r in needs)))
            transitions.append((agent, here, "deliver", here, 1))
    return {
        "model.alloc": (
            f'model "Random grid delivery, seed {seed}"\n{_TABLES}resources from "resources.csv"\n'
            f"horizon {horizon}\nat most agent.budget per agent\nmaximize reward\n"
        ),
        "agents.csv": csv_text(("name", "process", "start", "budget"), crew),
        "resources.csv": columns_text(
            {"name": names, "supply": supplies, "kind": [kind] * resources}
        ),
        "actions.csv": csv_text(("process", "state", "action", "reward", "needs"), actions),
        "transitions.csv": csv_text(_TRANSITION_COLUMNS, transitions),
    }


def consolidation(
    seed: int,
    agents: int = 3,
    tasks: int = 24,
    grid: int = 10,
    horizon: int = 30,
    capacity: float = 0.5,
    dependent: float = 0.1,
    spread: float = 0.0,
    walls: float = 0.4,
    success: float = 0.8,
) -> dict[str, str]:
    """Trucks of three capabilities share one map's deliveries, with due steps and dependencies."""
    _require_map(grid, horizon, walls, success)
    require_between(1, 100_000, agents=agents, tasks=tasks)
    require_between(0, 1, capacity=capacity, dependent=dependent, spread=spread)
    require_at_most(len(_LEVELS) * tasks * horizon, _MOST_ROWS, "actions", None)
    draw, names = np.random.default_rng(seed), numbered("t", tasks)
    cells = _open_cells(draw, grid, walls)
    places = [cells[k] for k in draw.integers(len(cells), size=tasks).tolist()]
    levels = draw.integers(len(_LEVELS), size=tasks).tolist()
    factors = 1 + spread * draw.uniform(-1, 1, tasks)
    rewards = np.rint(np.take(_LEVEL_REWARDS, levels) * factors).astype(int).tolist()
    dues = draw.integers(horizon // 3, horizon, tasks).tolist()
    actions: list[Row] = []
    transitions: list[Row] = []
    for capability, process in enumerate(_LEVELS):
        moves, outcomes = _travel(process, cells, success)
        actions += [(*move, "", 0, "") for move in moves]
        transitions += outcomes
        for task in (task for task in range(tasks) if levels[task] <= capability):
            move = (process, _name(places[task]), f"deliver {names[task]}")
            actions.append((*move, "", rewards[task], names[task]))
            for late in range(dues[task] + 1, horizon):
                actions.append((*move, late, -(rewards[task] // 2), names[task]))
            transitions.append((*move, move[1], 1))
    pairs = draw.permutation(names)[: int(dependent * tasks) // 2 * 2].reshape(-1, 2).tolist()
    load = max(1, round(capacity * tasks / agents))
    crew = [
        (agent, _LEVELS[-1 - k % len(_LEVELS)], _name(cells[draw.integers(len(cells))]), load)
        for k, agent in enumerate(numbered("truck", agents))
    ]
    listed = zip(names, map(_name, places), (_LEVELS[level] for level in levels), dues, strict=True)
    links = "".join(rule.format(*pair) for rule, pair in zip(cycle(_LINKS), pairs))
    return {
        "model.alloc": (
            f'model "Random consolidation centre, seed {seed}"\n{_TABLES}tasks from "tasks.csv"\n'
            f"horizon {horizon}\nat most agent.capacity per agent\n{links}maximize reward\n"
        ),
        "agents.csv": csv_text(("name", "process", "start", "capacity"), crew),
        "tasks.csv": csv_text(("name", "cell", "difficulty", "due"), listed),
        "actions.csv": csv_text(("process", "state", "action", "step", "reward", "needs"), actions),
        "transitions.csv": csv_text(_TRANSITION_COLUMNS, transitions),
    }
