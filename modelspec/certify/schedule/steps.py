"""Round a bound up to a cost that a best plan can have, where all costs are multiples of a step."""

import math

import numpy as np

from modelspec.arrays import Floats
from modelspec.model.numbers import EPSILON, common_step
from modelspec.model.schedule.costs import Lateness
from modelspec.reductions.cost_steps import cost_size, cost_steps
from modelspec.reductions.objective import Objective
from modelspec.reductions.schedule import ScheduleProblem


class CostStep:
    """`size` is None if the level's costs have no step, or could stray too far from it."""

    def __init__(self, problem: ScheduleProblem, level: Objective) -> None:
        size = _step(level, problem.time_step)
        self._constant = level.constant
        self._drift = 0.0 if size is None else _cost_drift(problem, level, size)
        self.size = size if size is not None and self._drift < size / 4 else None

    def rounded_up(self, cost: float) -> float:
        """The least cost from this one on that a best plan can have."""
        step, constant = self.size, self._constant
        if step is None or not abs(cost) + abs(constant) < 1e11 * step:
            return cost
        noise = self._drift + 1e-12 * (abs(cost) + abs(constant) + step)
        return max(cost, math.ceil((cost + constant - noise) / step) * step - constant)


def _step(level: Objective, tick: float | None) -> float | None:
    """What gain − constant is a multiple of, when all times are multiples of the tick."""
    steps = level.steps()
    parts = [cost_steps(term, tick) for term in level.costs]
    known = [part for part in parts if part is not None]
    if steps is None or len(known) < len(parts):
        return None
    return common_step(np.concatenate([steps, *known]))


def _cost_drift(problem: ScheduleProblem, level: Objective, step: float) -> float:
    """How far a computed cost can lie from a multiple.

    This need not be small beside the cost: a lateness is the difference of two large times.
    """
    count, untimed, tick = int(problem.roles.crew_size.sum()), level.steps(), problem.time_step
    counted = float(problem.upper[len(problem.options) :].sum())
    drift = (
        0.0 if untimed is None else (count * (1 + len(level.terms)) + counted) * _off(untimed, step)
    )
    others = [term for term in level.costs if not isinstance(term, Lateness)]
    drift += sum(1e-12 * (count + 2) * cost_size(term, problem.horizon) for term in others)
    if tick is None or len(others) == len(level.costs):
        return drift
    # An end is a release and then, for each task before it, a duration and a lag or a trip.
    times = np.append(problem.stated_times, round(problem.horizon / tick) * tick)
    time_drift = (2 * count + 2) * _off(times, tick)
    for term in (term for term in level.costs if isinstance(term, Lateness)):
        ticks = (problem.horizon - term.due.min(initial=0.0)) / tick
        each = term.weight.max(initial=0.0) * time_drift + ticks * _off(term.weight * tick, step)
        drift += float(each) * (1 if term.worst else count)
    return drift


def _off(values: Floats, step: float) -> float:
    """The most by which one of the values, or a sum of its size, misses a multiple of the step."""
    missed = float(np.abs(values - np.rint(values / step) * step).max(initial=0.0))
    is_exact = not missed and step.is_integer()
    return 0.0 if is_exact else missed + 2 * EPSILON * float(np.abs(values).max(initial=0.0))
