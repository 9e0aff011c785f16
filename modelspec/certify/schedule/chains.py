"""Check a `chains` witness: prices on the resources by time, under which each job is scheduled alone."""

import math

import numpy as np

from modelspec.algorithms.chain_relaxation import MOST_STATES, ChainRelaxation
from modelspec.algorithms.propagation.windows import Windows
from modelspec.certify.schedule.multipliers import load_prices
from modelspec.certify.schedule.timed_cost import TimedCost
from modelspec.certify.schedule.witnesses import ChainsEntry
from modelspec.certify.schema import BadWitness
from modelspec.certify.witnesses import at_least
from modelspec.limits import MAX_TIME
from modelspec.reductions.objective import Objective


def has_chains(windows: Windows, level: Objective) -> bool:
    """Whether the relaxation applies."""
    problem = windows.problem
    is_possible = np.bincount(problem.task[windows.alive], minlength=problem.task_count).all()
    return bool(
        is_possible
        and windows.required.all()
        and not problem.is_crew.any()
        and not level.terms
        and problem.task_count
    )


def other_costs(windows: Windows, level: Objective) -> float:
    """The least that the parts of the level cost which the relaxation leaves out."""
    cost, auxiliary = (
        TimedCost(windows, level.timed),
        windows.problem.most_auxiliary_gain(level.gains),
    )
    return cost.floor(cost.main) + cost.other_floors - level.constant - auxiliary


def chain_cost(windows: Windows, level: Objective, entry: ChainsEntry) -> float:
    """The lower bound on the cost."""
    step, width, spans = at_least(entry["step"], 1e-9), entry["cells"], entry["spans"]
    if not has_chains(windows, level):
        raise BadWitness("`chains` needs linear terms, and one option for every task")
    size = len(windows.alive) + len(windows.loads)
    if width < 1 or not 0 < width * len(spans) * size <= MOST_STATES or step > MAX_TIME:
        raise BadWitness("the cells of `chains` are none, too many or too long")
    relaxed = ChainRelaxation(windows, level, step, width * len(spans))
    prices = np.zeros((len(windows.loads), len(spans)))
    for number, span in enumerate(spans):
        for one in span:
            prices[:, number] += load_prices(windows, one)
    prices = prices[relaxed.is_priced]
    supply = width * float(prices.sum())
    if not supply < 1e100:
        raise BadWitness("the witness gives no finite bound")
    parts = [other_costs(windows, level), relaxed.solve(prices.repeat(width, axis=1))[0], -supply]
    shares = max((float(load.share.max()) for load in relaxed.loads), default=0.0)
    scale = math.fsum(map(abs, parts)) + windows.problem.task_count * (
        shares * supply + 2 * float(np.abs(level.linear).max())
    )
    return math.fsum(parts) - 1e-12 * scale
