"""The Dantzig-Wolfe bound of a roster: at given prices, no agent gains more than by its best roster."""

import math
from collections.abc import Sequence
from typing import Literal, TypedDict

import numpy as np

from modelspec.algorithms.roster_diagrams import Diagrams, TooLarge, build_diagrams
from modelspec.arrays import indices
from modelspec.certify.lagrangian import Lagrangian
from modelspec.certify.schema import BadWitness
from modelspec.certify.witnesses import named
from modelspec.model.numbers import EPSILON
from modelspec.reductions.allocation import AllocationProblem
from modelspec.reductions.primitives import Rows

_MOST_NODES = 20_000


class RostersEntry(TypedDict):
    """The constraints that each agent's best roster must meet, where they speak of it alone."""

    type: Literal["rosters"]
    constraints: list[str]


def rosters_entry(constraints: Sequence[Rows]) -> RostersEntry:
    return {"type": "rosters", "constraints": [rows.key for rows in constraints]}


def diagrams_of(
    problem: AllocationProblem, constraints: Sequence[Rows], most_nodes: int = _MOST_NODES
) -> Diagrams:
    """The diagrams of these constraints. The last ones are kept with the problem."""
    if problem.days is None:
        raise BadWitness("a `rosters` witness needs a rule on runs that gives every option a day")
    wanted = tuple(rows for rows in problem.rows if rows in constraints)
    kept: tuple[tuple[Rows, ...], Diagrams] | None = vars(problem).get("_diagrams")
    if kept is None or kept[0] != wanted:
        kept = wanted, build_diagrams(problem, problem.days, wanted, most_nodes)
        vars(problem)["_diagrams"] = kept
    return kept[1]


def add_rosters(total: Lagrangian, problem: AllocationProblem, entry: RostersEntry) -> None:
    """Replace the gains that the agents' columns have left by those of the best rosters."""
    constraints = [named(problem.rows, key, "with rows") for key in entry["constraints"]]
    try:
        diagrams = diagrams_of(problem, constraints)
    except TooLarge:
        raise BadWitness("the constraints of a `rosters` witness have too many states") from None
    own, gains = indices(diagrams.owner >= 0), np.zeros(problem.width)
    gains[own] = total.take_gains(own)
    best = diagrams.best_gains(gains)
    if not np.isfinite(best).all():
        raise BadWitness("an agent has no roster, so the witness gives no finite bound")
    # A path's gain is a sum of at most one product for each of its agent's columns.
    terms = int(np.bincount(diagrams.owner[own]).max()) + 2
    total.add_constant(math.fsum(best))
    total.add_constant(2 * terms * EPSILON * float((np.abs(gains) * problem.upper).sum()))
