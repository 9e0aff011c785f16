"""The Dantzig-Wolfe decomposition of a roster: which rows the diagrams follow, and which are priced."""

from dataclasses import dataclass, replace

import numpy as np

from modelspec.algorithms.roster_diagrams import Diagrams, TooLarge
from modelspec.arrays import Floats, Ints, Mask, indices, joined, mask_of, maxima, minima
from modelspec.certify.allocation.rosters import diagrams_of, rosters_entry
from modelspec.certify.witnesses import Witness, price_entries
from modelspec.reductions.allocation import AllocationProblem
from modelspec.reductions.matrix import Matrix, first_rows, stack
from modelspec.reductions.primitives import Auxiliary, Cuts, Rows

# The days that a row may span and still be followed, from the first choice to the last.
_SPANS = (8, 2)
_MOST_NODES = 600
# Longer rows are followed too while the diagrams have no more arcs than this.
_SPARE_ARCS = 40_000
# An agent's totals, times the nodes of all.
_MOST_TOTALS = 40_000_000


class Unsuitable(Exception):
    """Why the method cannot take a problem."""


@dataclass(frozen=True, eq=False)
class Decomposition:
    """`priced` has all that the diagrams leave out, as upper limits with a `penalty` for each unit over.

    That is infinite for a hard row. A price on row i is `factor[i]` times that on row `source[i]` of
    the stack of `blocks`.
    """

    diagrams: Diagrams
    followed: list[Rows]
    priced: Matrix
    penalty: Floats
    blocks: list[Rows]
    source: Ints
    factor: Floats

    def witness(self, prices: Floats) -> Witness:
        stacked = np.zeros(first_rows(self.blocks)[-1])
        np.add.at(stacked, self.source, self.factor * prices)
        return [*price_entries(self.blocks, stacked), rosters_entry(self.followed)]


def decompose(problem: AllocationProblem, spare_arcs: int = _SPARE_ARCS) -> Decomposition:
    """Every row is followed or priced, and every quantity followed or a penalty; or this raises."""
    if problem.days is None:
        raise Unsuitable("it needs a `consecutive` rule that gives every option a day")
    if not problem.levels or problem.levels[0].terms or problem.families:
        raise Unsuitable("it needs linear limits, and an objective of sums and penalties")
    gains = problem.levels[0].gains
    hard = [rows for rows in problem.rows if not isinstance(rows, Auxiliary | Cuts)]
    is_read = mask_of(joined(rows.column for rows in hard), problem.width)
    quantities: list[Auxiliary] = []
    for one in reversed(problem.auxiliaries):
        if (is_read[one.columns] | (gains[one.columns] != 0)).any():
            is_read[one.argument.column] = True
            quantities.insert(0, one)
    soft = [one for one in quantities if _is_penalty(one, gains, is_read)]
    followed, diagrams = _follow(problem, problem.days, [*quantities, *hard], soft, spare_arcs)
    if any(own[-1][0].nodes == 0 for own in diagrams.layers):
        raise Unsuitable("an agent has no roster that meets its own rules")
    for one in quantities:
        if one not in soft and (diagrams.owner[one.columns] < 0).any():
            raise Unsuitable(
                f"{one.origin} is neither within one agent's roster nor a limit to price"
            )

    blocks: list[Rows] = [*soft, *hard]
    rows = stack([*(one.argument for one in soft), *hard], problem.width)
    penalties = [-gains[one.columns] for one in soft] + [np.full(len(one), np.inf) for one in hard]
    met = [diagrams.followed.get(one, np.zeros(len(one), dtype=np.bool_)) for one in blocks]
    penalty = np.tile(np.concatenate([np.zeros(0), *penalties]), 2)
    is_left = ~np.tile(np.concatenate([np.zeros(0, dtype=np.bool_), *met]), 2) & (penalty > 0)
    rows = rows.only(is_left[: len(rows)])
    negated = replace(rows, amount=-rows.amount, ceiling=-rows.floor)
    sides = stack([rows, negated], problem.width)
    sides = replace(sides, floor=np.full(len(sides), -np.inf))
    can_bind = sides.sums(sides.amount.clip(min=0) * problem.upper[sides.column]) > sides.ceiling
    sides, kept = sides.only(can_bind), indices(is_left)[can_bind]
    is_lower, source = np.divmod(kept, max(1, len(penalty) // 2))
    totals = np.bincount(sides.sole_owners(diagrams.owner) + 1)[1:].max(initial=0)
    if totals * sum(layer.nodes for own in diagrams.layers for layer, _ in own) > _MOST_TOTALS:
        raise Unsuitable("the agents have too many totals to keep track of")
    scale = 1 / sides.typical
    factor = scale * (1 - 2 * is_lower)
    return Decomposition(
        diagrams, followed, sides.scaled(scale), penalty[kept] / scale, blocks, source, factor
    )


def rostering_refusal(problem: AllocationProblem) -> str | None:
    try:
        decompose(problem, spare_arcs=0)
    except Unsuitable as reason:
        return str(reason)
    return None


def _is_penalty(one: Auxiliary, gains: Floats, is_read: Mask) -> bool:
    """Whether each quantity is what one row is over by, and does nothing but cost."""
    is_plain = len(one) == len(one.argument) and one.owner is None and not one.squared
    return is_plain and not (is_read[one.columns] | (gains[one.columns] > 0)).any()


def _follow(
    problem: AllocationProblem,
    days: Ints,
    blocks: list[Rows],
    soft: list[Auxiliary],
    spare_arcs: int,
) -> tuple[list[Rows], Diagrams]:
    """The runs, the indicators, and the other rules of one agent that span few enough days."""
    spare = problem.width - len(days)
    owner = np.pad(problem.options.codes("agent").astype(np.int64), (0, spare), constant_values=-1)
    day, of_runs = (
        np.pad(days * 1.0, (0, spare)),
        {p for one in problem.lines for p in one.primitives},
    )
    spans = {}
    for one in blocks:
        rows = one.argument if isinstance(one, Auxiliary) else one
        first, last = (f(rows.row, day[rows.column], len(rows)) for f in (minima, maxima))
        own = rows.sole_owners(owner)
        if isinstance(one, Auxiliary):
            last = last.clip(min=0)
            owner[one.columns], day[one.columns] = (own, last) if one.owner is None else (-1, 0)
        if (own >= 0).any():
            is_needed = one in of_runs or (isinstance(one, Auxiliary) and one not in soft)
            spans[one] = 0 if is_needed else (last - first + 1)[own >= 0].max()
    for most in _SPANS:
        followed = [one for one in spans if spans[one] <= most]
        if (diagrams := _diagrams(problem, followed)) is not None:
            break
    else:
        raise Unsuitable("an agent's rules have too many states from one day to the next")
    # A total that is followed gives a tighter bound than one that is priced.
    for one in sorted((one for one in spans if one not in followed), key=_steps):
        if 2 * diagrams.arcs <= spare_arcs:
            larger = _diagrams(problem, [*followed, one])
            if larger is not None and larger.arcs <= spare_arcs:
                followed, diagrams = [*followed, one], larger
    return followed, diagrams


def _diagrams(problem: AllocationProblem, followed: list[Rows]) -> Diagrams | None:
    try:
        return diagrams_of(problem, followed, _MOST_NODES)
    except TooLarge:
        return None


def _steps(one: Rows) -> float:
    """About how many values a total passes on the way to its limit."""
    rows = one.argument if isinstance(one, Auxiliary) else one
    limits = np.where(np.isfinite(rows.ceiling), rows.ceiling, rows.floor)
    return float(np.abs(limits / rows.typical).mean())
