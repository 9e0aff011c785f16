"""Run the auction on an allocation, and report its plan with its prices as the proof."""

import numpy as np

from modelspec.reductions.allocation import AllocationProblem
from modelspec.run.context import Run

from ..greedy.construction import solve_greedily
from .circulation import KERNELS, Circulation, Cut, cheapest_circulation
from .network import Groupings

# Up to here plain Python is about as quick as loading the machine code.
_MOST_OPTIONS_UNCOMPILED = 5_000
_LONGEST_COMPILATION = 20.0


def solve_by_auction(problem: AllocationProblem, run: Run) -> None:
    """Solves the first level, which must be linear, of a model with no `network_refusal`."""
    groupings = Groupings(problem)
    network = groupings.network(problem.levels[0].linear)
    if np.any(network.least > network.most):
        run.claim_infeasible()
        return
    compiled = len(problem.options) > _MOST_OPTIONS_UNCOMPILED
    if compiled and not _await_machine_code(problem, run):
        return
    outcome = cheapest_circulation(network, compiled, lambda: run.done)
    if isinstance(outcome, Cut):
        if not run.refute(groupings.witness(network, outcome.inside.astype(np.float64))):
            run.claim_infeasible()
    elif isinstance(outcome, Circulation):
        run.propose(groupings.plan(outcome.flow))
        run.prove(groupings.witness(network, outcome.price))


def _await_machine_code(problem: AllocationProblem, run: Run) -> bool:
    """On a first run, greedy makes sure of a plan in case the compiler takes all the time."""
    if not KERNELS.ready(announce=run.announce) and run.remaining < _LONGEST_COMPILATION:
        solve_greedily(problem, run)
    while not KERNELS.ready(wait=0.1):
        if run.done:
            return False
    return True
