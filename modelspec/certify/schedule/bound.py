"""Check a witness for a bound on a schedule's objective, or for its having no plan.

Bounds are worked out on *cost*, which is minus the gain. A witness is a list of prices: those of
multipliers.py on time, and those that allocations have on the constraints over the whole plan. Or it is
one `cutoff`, which supposes a plan as good as its `value` and narrows the windows until none is left;
or the one `paths` of paths.py, or the one `chains` of chains.py.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from modelspec.algorithms.propagation.cumulative import Impossible
from modelspec.algorithms.propagation.windows import MOST_EFFORT, Windows
from modelspec.arrays import indices, totals
from modelspec.certify.checker import Records, conflict_entry
from modelspec.certify.lagrangian import Lagrangian
from modelspec.certify.schedule.chains import chain_cost
from modelspec.certify.schedule.multipliers import Multipliers
from modelspec.certify.schedule.paths import path_cost
from modelspec.certify.schedule.steps import CostStep
from modelspec.certify.schedule.timed_cost import TimedCost
from modelspec.certify.schedule.witnesses import (
    BOUND,
    CLASH,
    BoundEntry,
    Refutation,
    split_entries,
)
from modelspec.certify.schema import BadWitness
from modelspec.certify.witnesses import read_numbers
from modelspec.model.numbers import slack
from modelspec.reductions.objective import Objective
from modelspec.reductions.schedule import ScheduleProblem

MOST_PROBES = 500

# Any finite cost is a valid stand-in for an option that is ruled out.
_RULED_OUT = 1e120


def cost_bound(problem: ScheduleProblem, witness: object, earlier: Sequence[float]) -> float | None:
    """A lower bound on the cost at level `len(earlier)`, given the objectives before it.

    None if there is plainly no such plan.
    """
    level, given = problem.levels[len(earlier)], BOUND.read(witness)
    try:
        windows = windows_within(problem, earlier)
    except Impossible:
        return None
    if len(given) == 1 and (cutoff := given[0])["type"] == "cutoff":
        cost = -level.sign * cutoff["value"]
        refute(windows, cutoff, level, cost)
    elif len(given) == 1 and (paths := given[0])["type"] == "paths":
        cost = path_cost(windows, level, paths)
    elif len(given) == 1 and (chains := given[0])["type"] == "chains":
        cost = chain_cost(windows, level, chains)
    else:
        cost = priced_cost(windows, level, given, earlier)
    return CostStep(problem, level).rounded_up(cost)


def windows_within(problem: ScheduleProblem, objectives: Sequence[float]) -> Windows:
    """The windows of the plans that are as good as this at each of the first levels."""
    windows = Windows(problem)
    windows.tighten(0)
    for level, objective in zip(problem.levels, objectives, strict=False):
        cap_cost(windows, level, -level.sign * objective + slack(objective))
    return windows


def cap_cost(windows: Windows, level: Objective, most: float) -> None:
    """Keep the plans that cost at most this: no part of the cost can pass its least by the rest."""
    level = replace(level, timed=tuple(term for term in level.timed if term.shape == "late"))
    problem, cost = windows.problem, TimedCost(windows, level.timed)
    spare = most - priced_cost(windows, level, [], ())
    if spare < 0:
        raise Impossible
    limits = [
        (term, np.full(len(problem.options), cost.floor(term) + spare))
        for term in level.timed
        if term.worst
    ]
    if not level.terms:
        every = np.arange(len(problem.options))
        own = cost.summed(every, windows.earliest) - level.linear
        least = windows.per_task(own)
        least = np.where(windows.required, least, np.minimum(least, 0.0))[problem.task]
        # A crew already counts all the members that gain.
        more = np.where(problem.is_crew[problem.task], (own - least.clip(0)).clip(0), own - least)
        room = spare - more + 1e-12 * (np.abs(own) + np.abs(level.linear) + abs(most))
        windows.alive &= room >= 0
        ends = windows.earliest + problem.duration
        limits += [
            (term, term.of_each(every, ends) + room) for term in level.timed if not term.worst
        ]
    for term, limit in limits:
        latest, members = np.full(len(limit), np.inf), term.members
        latest[members] = term.due[members] + limit[members] / term.weight[members]
        windows.end_by(latest)
    windows.tighten(0)


def priced_cost(
    windows: Windows,
    level: Objective,
    witness: Iterable[BoundEntry],
    earlier: Sequence[float],
) -> float:
    """The Lagrangian lower bound on the cost of the plans within the windows."""
    on_time, on_choice = split_entries(witness)
    multipliers = Multipliers(TimedCost(windows, level.timed), on_time)
    with np.errstate(over="ignore", invalid="ignore"):
        constant, costs = multipliers.minorant()
    if not math.isfinite(constant) or np.isnan(costs).any():
        raise BadWitness("the witness gives no finite bound")
    total = Lagrangian(windows.problem, level, earlier)
    total.add_constant(-constant)
    total.add_gains(np.arange(len(costs)), -np.minimum(costs, _RULED_OUT))
    total.add_witness(on_choice)
    # A required task has an option, and only a crew has several.
    problem, gains = windows.problem, total.take_gains(np.arange(len(costs)))
    best = windows.per_task(gains, largest=True)
    best = np.where(windows.required, best, np.maximum(best, 0.0))
    if problem.is_crew.any():
        gaining = totals(problem.task, gains.clip(0) * windows.alive, len(best)) * (1 + 1e-12)
        best = np.where(problem.is_crew & (best > 0), gaining, best)
    total.add_constant(math.fsum(best.tolist()), float(np.abs(best).sum()))
    return -total.total()


def narrow(windows: Windows, effort: int, level: Objective | None, most: float) -> None:
    """Tighten the windows of the plans that cost at most this, if there is a level to cap."""
    if level is not None:
        cap_cost(windows, level, most)
    windows.tighten(effort)
    if level is not None and effort:
        cap_cost(windows, level, most)


def refute(
    windows: Windows, entry: Refutation, level: Objective | None = None, most: float = 0.0
) -> None:
    """Follow a proof that no plan is left, and raise BadWitness if it does not show that."""
    effort, probes, problem = entry["effort"], entry.get("without", []), windows.problem
    if not 0 <= effort <= MOST_EFFORT:
        raise BadWitness(f"an effort is a whole number from 0 to {MOST_EFFORT}")
    if len(probes) > MOST_PROBES:
        raise BadWitness(f"`without` lists at most {MOST_PROBES} options")
    try:
        narrow(windows, effort, level, most)
        for names in probes:
            named = read_numbers(problem.options, [[*names, 1]])
            if not rule_out(windows, int(indices(named)[0]), effort, level, most):
                raise BadWitness(f"nothing rules out {names}")
    except Impossible:
        return
    if not priced_cost(windows, problem.no_objective, entry.get("prices", []), ()) > 0:
        raise BadWitness("the witness does not show that no plan is left")


def rule_out(
    windows: Windows, option: int, effort: int, level: Objective | None, most: float
) -> bool:
    """Drop the option if no plan can choose it. Raises Impossible if then none is left at all."""
    if not windows.alive[option]:
        return True
    try:
        narrow(windows.with_option(option), effort, level, most)
    except Impossible:
        windows.alive[option] = False
        narrow(windows, effort, level, most)
        return True
    return False


def conflict(problem: ScheduleProblem, witness: object) -> Records:
    """The statements of the model, if the witness is a `clash`, which may draw on any of them."""
    given = CLASH.read(witness)
    if len(given) != 1:
        raise BadWitness("a schedule is refuted by one `clash`")
    refute(Windows(problem), given[0])
    return [conflict_entry(clause.origin) for clause in problem.clauses()]
