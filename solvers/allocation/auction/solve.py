"""Run the auction on an allocation, and report its plan with its prices as the proof."""

import numpy as np

from modelspec.reductions.allocation import AllocationProblem
from modelspec.run.context import Run

from ..greedy.construction import solve_greedily
from .circulation import KERNELS, Circulation, Cut, cheapest_circulation
from .network import Groupings, Network

# Up to here plain Python is about as quick as loading the machine code.
_MOST_OPTIONS_UNCOMPILED = 5_000
_LONGEST_COMPILATION = 20.0


def solve_by_auction(problem: AllocationProblem, run: Run, may_use_lp: bool = False) -> None:
    """Solves the first level, which must be linear, of a model with no `network_refusal`.

    With `may_use_lp`, the simplex method stands in where a large auction cannot be compiled.
    """
    groupings = Groupings(problem)
    network = groupings.network(problem.levels[0].linear)
    if np.any(network.least > network.most):
        run.claim_infeasible()
        return
    is_large = len(problem.options) > _MOST_OPTIONS_UNCOMPILED
    compiled = is_large and _await_machine_code(problem, run)
    if run.done:
        return
    if may_use_lp and is_large and not compiled:
        run.note(chose="highs")
        outcome: Circulation | Cut | None = _by_simplex(network, run.remaining)
    else:
        outcome = cheapest_circulation(network, compiled, lambda: run.done)
    if isinstance(outcome, Cut):
        if not run.refute(groupings.witness(network, outcome.inside.astype(np.float64))):
            run.claim_infeasible()
    elif isinstance(outcome, Circulation):
        run.propose(groupings.plan(outcome.flow))
        run.prove(groupings.witness(network, outcome.price))


def _by_simplex(network: Network, seconds: float) -> Circulation | None:
    """A vertex of a flow's LP is whole."""
    from ...common.highs import HighsModel, Status

    lp, arcs = HighsModel(presolve="off"), np.arange(len(network.tail))
    lp.add_rows(*np.zeros((2, len(network.bidder))))
    ends = (
        np.append(network.head, network.tail),
        np.tile(arcs, 2),
        np.repeat([1.0, -1.0], len(arcs)),
    )
    lp.add_columns(network.least.astype(float), network.most.astype(float), ends)
    lp.set_gains(-network.cost)
    is_solved, flow, price = lp.solve(seconds) == Status.kOptimal, lp.values(), lp.prices()
    if not is_solved or flow is None or price is None:
        return None
    return Circulation(np.rint(flow).astype(np.int64), price - price[0])


def _await_machine_code(problem: AllocationProblem, run: Run) -> bool:
    """Whether it came. Greedy makes sure of a plan, in case the compiler fails or takes too long."""
    patience = _LONGEST_COMPILATION / 2 if run.remaining > _LONGEST_COMPILATION else 0
    if not KERNELS.ready(patience, run.announce):
        solve_greedily(problem, run)
    return not run.done and KERNELS.ready(run.remaining, run.announce)
