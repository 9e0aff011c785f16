"""Crop-spraying drones that share fields fairly, with costs in time, energy and wear."""

import numpy as np

from modelspec.arrays import Floats

from ..common import matrix_text, numbered, require_between, require_sizes

_DIMENSIONS = ("time", "energy", "wear")
_MODEL = """\
model "Crop-spraying drones, seed {seed}"
agents from "drones.csv"
matrix time from "time.csv"
matrix energy from "energy.csv"
matrix wear from "wear.csv"

dimension time weight agent.w_time
dimension energy weight agent.w_energy ratio 2..4
dimension wear weight agent.w_wear ratio 1..3
{ranks}
exactly 1 per task
minimize max(sum(cost) / mms(cost) per agent)
"""


def fair(
    seed: int, agents: int = 5, tasks: int = 30, spraying: float = 0.5, ranks: bool = False
) -> dict[str, str]:
    """Drones share fields fairly. `spraying` is the part of the time that is the same for all."""
    require_sizes(agents, tasks)
    require_between(0, 1, spraying=spraying)
    draw, shape = np.random.default_rng(seed), (agents, tasks)
    bases, fields = (draw.random(count) + 1j * draw.random(count) for count in shape)
    flight, area = np.abs(bases[:, None] - fields), draw.uniform(0.05, 1, tasks)
    time = np.ceil(60 * ((1 - spraying) * flight + spraying * area))
    tables = [time, *(np.rint(time * draw.uniform(*ends, shape)) for ends in ((2, 4), (1, 3)))]
    weights = (1 + draw.multinomial(7, np.full(3, 1 / 3), agents)) / 10
    drones = numbered("d", agents)
    files = {
        "model.alloc": _MODEL.format(seed=seed, ranks="ranks only\n" * ranks),
        "drones.csv": matrix_text(["name", *(f"w_{d}" for d in _DIMENSIONS)], drones, weights),
    }
    for name, table in zip(_DIMENSIONS, tables, strict=True):
        cells = (_ranked(table) if ranks else table).astype(np.int64).T
        files[f"{name}.csv"] = matrix_text(["field", *drones], numbered("f", tasks), cells)
    return files


def _ranked(table: Floats) -> Floats:
    """Each row's ranks, from 1. Equal costs share a rank."""
    return np.array([1.0 + np.searchsorted(np.sort(row), row) for row in table])
