"""How each agent fares under a plan: the `analysis` of an allocation."""

import re

import numpy as np

from modelspec.arrays import Floats, Ints, split_by_group, totals
from modelspec.certify.checker import Json, Records
from modelspec.model.allocation import AllocationModel
from modelspec.model.allocation.fair.division import (
    Division,
    dimensions_of,
    division_of,
    fairness_term,
    option_values,
)
from modelspec.model.allocation.fair.shares import ShareRatio, Shares
from modelspec.model.numbers import TOLERANCE

# Judging envy reads a cell for each agent and chosen option.
_MOST_CELLS_READ = 200_000_000


def analysis(model: AllocationModel, plan: Ints) -> dict[str, Json]:
    """Empty unless the model has agents, and dimensions or an objective about the worst of them."""
    term, dimensions, names = (
        fairness_term(model),
        dimensions_of(model),
        model.options.entities("agent"),
    )
    if not names or (term is None and dimensions is None):
        return {}
    agent = model.options.codes("agent")[plan]

    def by_agent(values: Floats) -> Floats:
        return totals(agent, values[plan], len(names))

    columns: dict[str, list[Json]] = {
        "agent": list(names),
        "tasks": np.bincount(agent, minlength=len(names)).tolist(),
    }
    if dimensions is not None and dimensions.ranks_only is None:
        amounts = np.array([by_agent(values) for values in dimensions.values]).T.tolist()
        columns["dimensions"] = [dict(zip(dimensions.names, own, strict=True)) for own in amounts]
        columns["total"] = by_agent(dimensions.costs).tolist()
    if term is not None:
        columns["total"] = by_agent(option_values(term)).tolist()
    if isinstance(term, ShareRatio):
        columns |= _share_columns(term.shares, columns["total"])
    rows: Records = [
        dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)
    ]
    # By name, so that a result still verifies after the model's rows are reordered.
    rows.sort(key=lambda row: _natural_order(row["agent"]))
    return {"agents": rows} | _verdicts(
        division_of(model), agent, model.options.codes("task")[plan]
    )


def _natural_order(name: str) -> tuple[str, str]:
    return re.sub(r"[0-9]+", lambda digits: digits[0].zfill(20), name.casefold()), name


def _share_columns(shares: Shares, held: list[float]) -> dict[str, list[Json]]:
    limits = shares.limit.tolist()
    return {
        "share": [
            share if exact else None for share, exact in zip(limits, shares.exact, strict=True)
        ],
        "share_low": np.minimum(shares.limit, shares.reached).tolist(),
        "share_high": np.maximum(shares.limit, shares.reached).tolist(),
        "ratio": [
            total / share if share else None for total, share in zip(held, limits, strict=True)
        ],
    }


def _verdicts(division: Division | None, agent: Ints, task: Ints) -> dict[str, Json]:
    """Both need to know what every agent makes of every task."""
    if division is None or division.values is None:
        return {"proportional": None, "envy_free_up_to_one": None}
    values, count = division.values, division.agent_count
    own, even = totals(agent, values[agent, task], count), values.sum(axis=1) / count
    is_small = count * len(task) <= _MOST_CELLS_READ
    bundles = [task[picks] for picks in split_by_group(agent, count)]
    envy_free = _chores_envy_free if division.chores else _goods_envy_free
    return {
        "proportional": _at_most(own, even) if division.chores else _at_most(even, own),
        "envy_free_up_to_one": envy_free(values, bundles, own) if is_small else None,
    }


def _at_most(low: Floats, high: Floats) -> bool:
    return bool(np.all(low <= high * (1 + TOLERANCE)))


def _chores_envy_free(values: Floats, bundles: list[Ints], own: Floats) -> bool:
    """Without its costliest chore, nobody would rather have another's bundle."""
    eased = np.array(
        [np.sort(values[agent, tasks])[:-1].sum() for agent, tasks in enumerate(bundles)]
    )
    return all(_at_most(eased, values[:, tasks].sum(axis=1)) for tasks in bundles)


def _goods_envy_free(values: Floats, bundles: list[Ints], own: Floats) -> bool:
    """Nobody would rather have another's bundle without the good in it that they value most."""
    return all(_at_most(np.sort(values[:, tasks])[:, :-1].sum(axis=1), own) for tasks in bundles)
