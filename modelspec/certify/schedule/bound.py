"""Check a witness for a bound on a schedule's objective, or for its having no plan.

Bounds are worked out on *cost*, which is minus the gain. A witness is a list of prices: those of
`charges` on time, and those that allocations have on the constraints over the whole plan. Or it is
one `cutoff`, which supposes a plan as good as its `value` and narrows the windows until none is left.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from modelspec.arrays import indices
from modelspec.certify.checker import BadWitness, Json, Rows, conflict_entry
from modelspec.certify.lagrangian import Lagrangian
from modelspec.certify.levels import Entry, add_earlier, add_level
from modelspec.certify.schedule.charges import TYPES, Charges
from modelspec.certify.schedule.crowding import Impossible
from modelspec.certify.schedule.steps import CostStep
from modelspec.certify.schedule.timed_cost import TimedCost
from modelspec.certify.schedule.windows import MOST_EFFORT, Windows
from modelspec.certify.witnesses import entries, number, read_numbers
from modelspec.model.numbers import slack
from modelspec.model.schedule import ScheduleModel
from modelspec.model.schedule.timing import TimedLevel

MOST_PROBES = 500

# Any finite cost is a valid stand-in for an option that is ruled out.
_RULED_OUT = 1e120


def cost_bound(model: ScheduleModel, witness: Json, earlier: Sequence[float]) -> float | None:
    """A lower bound on the cost at level `len(earlier)`, given the objectives before it.

    None if there is plainly no such plan.
    """
    level, given = model.levels[len(earlier)], entries(witness)
    try:
        windows = windows_within(model, earlier)
    except Impossible:
        return None
    if len(given) == 1 and given[0].get("type") == "cutoff":
        cost = -level.sign * number(given[0].get("value"))
        refute(windows, given[0], level, cost)
    else:
        cost = priced_cost(windows, level, given, earlier)
    return CostStep(model, level).rounded_up(cost)


def windows_within(model: ScheduleModel, objectives: Sequence[float]) -> Windows:
    """The windows of the plans that are as good as this at each of the first levels."""
    windows = Windows(model)
    windows.tighten(0)
    for level, objective in zip(model.levels, objectives, strict=False):
        cap_cost(windows, level, -level.sign * objective + slack(objective))
    return windows


def cap_cost(windows: Windows, level: TimedLevel, most: float) -> None:
    """Keep the plans that cost at most this: no part of the cost can pass its least by the rest."""
    model, cost = windows.model, TimedCost(windows, level.timed)
    spare = most - priced_cost(windows, level, [], ())
    if spare < 0:
        raise Impossible
    limits = [
        (term, np.full(len(model.options), cost.floor(term) + spare))
        for term in level.timed
        if term.worst
    ]
    if not level.terms:
        every = np.arange(len(model.options))
        own = cost.summed(every, windows.earliest) - level.linear
        least = windows.per_task(own)
        least = np.where(windows.required, least, np.minimum(least, 0.0))[model.task]
        room = spare - (own - least) + 1e-12 * (np.abs(own) + np.abs(level.linear) + abs(most))
        windows.alive &= room >= 0
        ends = windows.earliest + model.duration
        limits += [
            (term, term.of_each(every, ends) + room) for term in level.timed if not term.worst
        ]
    for term, limit in limits:
        latest, members = np.full(len(limit), np.inf), term.members
        latest[members] = term.due[members] + limit[members] / term.weight[members]
        windows.end_by(latest)
    windows.tighten(0)


def priced_cost(
    windows: Windows, level: TimedLevel, given: list[dict[str, Json]], earlier: Sequence[float]
) -> float:
    model, charges = windows.model, Charges(TimedCost(windows, level.timed))
    for entry in given:
        if entry.get("type") in TYPES:
            charges.read(entry)
    with np.errstate(over="ignore", invalid="ignore"):
        constant, costs = charges.minorant()
    if not math.isfinite(constant) or np.isnan(costs).any():
        raise BadWitness("the witness gives no finite bound")
    total = Lagrangian(level.linear, level.constant)
    total.add_constant(-constant)
    total.add_gains(np.arange(len(costs)), -np.minimum(costs, _RULED_OUT))
    _add_choice_prices(
        total, model, level, [e for e in given if e.get("type") not in TYPES], earlier
    )
    # A task is done at most once, and a required one exactly once.
    best = windows.per_task(total.take_gains(np.arange(len(costs))), largest=True)
    best = np.where(windows.required, best, np.maximum(best, 0.0))
    total.add_constant(math.fsum(best.tolist()), float(np.abs(best).sum()))
    return -total.total()


def _add_choice_prices(
    total: Lagrangian,
    model: ScheduleModel,
    level: TimedLevel,
    given: list[dict[str, Json]],
    earlier: Sequence[float],
) -> None:
    def add_other(entry: Entry) -> None:
        if entry.get("type") == "earlier":
            # Timed terms only ever take from a level's gain, so its linear part is at least as good.
            add_earlier(total, model.levels, earlier, entry)
        else:
            total.add_entry(model, model.rows, entry)

    add_level(total, level, given, add_other)


def no_cost(model: ScheduleModel) -> TimedLevel:
    origin, nothing = model.levels[0].origin, np.zeros(len(model.options))
    return TimedLevel(sense="minimize", origin=origin, constant=0.0, linear=nothing)


def narrow(windows: Windows, effort: int, level: TimedLevel | None, most: float) -> None:
    """Tighten the windows of the plans that cost at most this, if there is a level to cap."""
    if level is not None:
        cap_cost(windows, level, most)
    windows.tighten(effort)
    if level is not None and effort:
        cap_cost(windows, level, most)


def refute(
    windows: Windows, entry: dict[str, Json], level: TimedLevel | None = None, most: float = 0.0
) -> None:
    """Follow a proof that no plan is left, and raise BadWitness if it does not show that.

    The proof narrows the windows with some `effort`, rules out the options listed in `without` by
    supposing each in turn, and may end in `prices` under which what is left costs more than nothing.
    """
    effort, model = entry.get("effort"), windows.model
    probes = entry.get("without", [])
    if type(effort) is not int or not 0 <= effort <= MOST_EFFORT:
        raise BadWitness(f"an effort is a whole number from 0 to {MOST_EFFORT}")
    if not isinstance(probes, list) or len(probes) > MOST_PROBES:
        raise BadWitness(f"`without` lists at most {MOST_PROBES} options")
    try:
        narrow(windows, effort, level, most)
        for names in probes:
            named = read_numbers(model.options, [[*names, 1] if isinstance(names, list) else None])
            if not rule_out(windows, int(indices(named)[0]), effort, level, most):
                raise BadWitness(f"nothing rules out {names}")
    except Impossible:
        return
    if not priced_cost(windows, no_cost(model), entries(entry.get("prices", [])), ()) > 0:
        raise BadWitness("the witness does not show that no plan is left")


def rule_out(
    windows: Windows, option: int, effort: int, level: TimedLevel | None, most: float
) -> bool:
    """Drop the option if no plan can choose it. Raises Impossible if then none is left at all."""
    try:
        narrow(windows.with_option(option), effort, level, most)
    except Impossible:
        windows.alive[option] = False
        narrow(windows, effort, level, most)
        return True
    return False


def conflict(model: ScheduleModel, witness: Json) -> Rows:
    """A `clash` is a proof as `refute` follows them. It may draw on any of the statements."""
    given = entries(witness)
    if len(given) != 1 or given[0].get("type") != "clash":
        raise BadWitness("a schedule is refuted by one `clash`")
    refute(Windows(model), given[0])
    origins = [*(constraint.origin for constraint in model.constraints), *model.origins.values()]
    return [conflict_entry(origin) for origin in sorted(origins, key=lambda one: one.line or 0)]
