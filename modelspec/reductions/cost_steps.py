"""The numbers of which a timed cost is a whole combination, when all times lie on a step."""

import numpy as np

from modelspec.arrays import Floats
from modelspec.model.numbers import common_step
from modelspec.model.schedule.costs import Deviation, Excess, TimedTerm, TripCost
from modelspec.model.schedule.rules import SpanLimit, TripLimit, TripPart


def cost_steps(term: TimedTerm, tick: float | None) -> Floats | None:
    if isinstance(term, Deviation):
        return (
            term.weight if term.shape == "tardy" else None if tick is None else term.weight * tick
        )
    if isinstance(term, TripCost):
        return _trip_steps(term.amounts, term.parts)
    if not isinstance(term, Excess):
        raise NotImplementedError(f"the {term.name} has no steps")
    step = tick if isinstance(term.rule, SpanLimit) else excess_step(term.rule)
    return None if step is None else term.weights * step


def excess_step(rule: TripLimit) -> float | None:
    """What the amount by which a group breaks the limit is a multiple of."""
    steps, limits = _trip_steps(rule.amounts, rule.parts), np.append(rule.lower, rule.upper)
    return None if steps is None else common_step(np.append(steps, limits[np.isfinite(limits)]))


def cost_size(term: TimedTerm, latest: float) -> float:
    """The most that one task can add to the cost, or take from it, if no time is later than this."""
    if isinstance(term, Deviation):
        return _largest(term.weight) * (1.0 if term.shape == "tardy" else latest)
    if isinstance(term, Excess) and isinstance(term.rule, SpanLimit):
        return _largest(term.weights) * latest
    summed = term.rule if isinstance(term, Excess) else term
    assert isinstance(summed, TripCost | TripLimit)
    trips = (_largest(f) * sum(map(_largest, (t.times, t.first, t.home))) for t, f in summed.parts)
    weight = _largest(term.weights) if isinstance(term, Excess) else 1.0
    return weight * (_largest(summed.amounts) + sum(trips))


def _largest(values: Floats) -> float:
    return float(max(values.max(initial=0.0), -values.min(initial=0.0)))


def _trip_steps(amounts: Floats, parts: tuple[TripPart, ...]) -> Floats | None:
    steps = [travel.step for travel, _ in parts]
    if None in steps:
        return None
    each = (step * np.unique(f) for step, (_, f) in zip(steps, parts, strict=True) if step)
    return np.concatenate([np.unique(amounts), *each])
