"""A plan straight from prices, for when the generated sets are too large to fit together."""

from modelspec.algorithms.marginal_gains import best_first
from modelspec.arrays import Ints, indices
from modelspec.run.context import Run

from ..greedy.plan_state import Incidence, PlanState
from .generation import SetGeneration


def round_prices(generation: SetGeneration, run: Run) -> None:
    """Take the options of the best sets that fit, and then any others, the most gainful first."""
    state = PlanState(Incidence(generation.parts.problem))
    _fill(state, generation.best.chosen, run)
    _fill(state, indices(~state.chosen), run)
    run.propose(state.plan)


def _fill(state: PlanState, options: Ints, run: Run) -> None:
    for option in best_first(state.gains, options, state.fits):
        if run.remaining <= 0:
            return
        state.add_with_needs(option, state.incidence.problem.levels[0].linear)
