"""Find the witnesses for a bidding model's checked bound."""

from __future__ import annotations

from modelspec.algorithms.bidding.symmetry import is_linear
from modelspec.certify.levels import earlier_entry
from modelspec.model.bidding import BiddingModel
from modelspec.run.cache import Key
from modelspec.run.context import Run
from modelspec.run.prover import Prover

from ..common.milp.relaxation import Relaxation
from .column_generation.generation import generation_of
from .milp.linear import LinearFormulation
from .milp.presolve import presolve
from .timetable import cells_of

_MOST_CUTTING_ROUNDS = 50
# The objectives of the earlier levels, for each LP bound that has been worked out in full.
_BOUNDED_AT = Key[set[tuple[float, ...]]]()


class BiddingProver(Prover):
    def bound(self, model: BiddingModel, run: Run) -> None:
        generation_of(model, run).find_prices(run)
        levels = range(is_linear(model), 1 if run.plan is None else len(model.levels))
        bounded_at = run.shared.once(_BOUNDED_AT, set)
        for level in levels:
            earlier = run.objectives[:level]
            is_open = not run.is_infeasible and not run.level_is_closed(level, checked_only=True)
            if is_open and run.remaining > 0 and earlier not in bounded_at:
                _bound_by_lp(model, run, level)
                if run.remaining > 0:
                    bounded_at.add(earlier)

    def explain(self, model: BiddingModel, run: Run) -> None:
        from .conflicts import explain_conflict

        # A client that cannot be served even alone is the whole story, and has been named.
        if not generation_of(model, run).has_stranded_client:
            explain_conflict(model, run)


def _bound_by_lp(model: BiddingModel, run: Run, level: int) -> None:
    """The prices of the linear form's LP, for what column generation leaves out."""
    cells = cells_of(model, run)
    form = LinearFormulation(model, cells, presolve(model, cells))
    linear_levels = [earlier for earlier in range(level) if not model.levels[earlier].terms]
    floors = {
        earlier: form.hold_level(earlier, run.objectives[earlier]) for earlier in linear_levels
    }
    relaxation = Relaxation(form.program)
    for _ in range(_MOST_CUTTING_ROUNDS):
        if (solution := relaxation.solve(form.gains[level], run.remaining)) is None:
            return
        witness = form.witness(solution, level)
        if not solution.feasible:
            if level == 0:
                run.refute(witness)
            return
        prices = {earlier: float(-solution.prices[row.first]) for earlier, row in floors.items()}
        run.prove(witness + [earlier_entry(*pair) for pair in prices.items() if pair[1] > 0], level)
        if run.remaining <= 0 or run.level_is_closed(level, checked_only=True):
            return
        if not form.cut_fractional(solution.values, level, lambda: run.remaining > 0):
            return
