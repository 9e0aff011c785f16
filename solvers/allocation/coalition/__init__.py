"""Solvers for coalitions: the decentralized auction, and column generation."""

from __future__ import annotations

from modelspec.model.allocation import AllocationModel
from modelspec.model.terms import Curve
from modelspec.run.context import Run
from modelspec.run.solver import Solver

from ..refusals import objective_refusal


def columns_refusal(model: AllocationModel) -> str | None:
    if not model.levels:
        return objective_refusal(model)
    level = model.levels[0]
    if len(model.levels) > 1:
        return f"{level.origin} has a tie-break with `then`"
    if len(level.terms) != 1 or not isinstance(level.terms[0], Curve):
        return (
            f"{level.origin} is not one `chance`, `sqrt`, `log1p` or capped sum beside linear terms"
        )
    for constraint in model.constraints:
        if constraint not in model.rows:
            return (
                f"{constraint.origin} cannot be priced: it is of the sort `{constraint.structure}`"
            )
    return None


def bound_by_columns(model: AllocationModel, run: Run) -> bool:
    """Find the checked bound by column generation. Returns whether no LP need be tried after it."""
    if columns_refusal(model) is not None:
        return False
    from .columns import prove_by_prices

    return prove_by_prices(model, run)


class Columns(Solver):
    name, exact, quick = "columns", True, True
    summary = "column generation over coalitions; its prices are the checked bound"

    def refusal(self, model: AllocationModel) -> str | None:
        return columns_refusal(model)

    def solve(self, model: AllocationModel, run: Run) -> None:
        from .columns import solve_by_columns

        solve_by_columns(model, run)
        if not run.done:
            from ..exact import solve_milp

            solve_milp(model, "highs", run)


class Gcaa(Solver):
    name, quick = "gcaa", True
    summary = "the greedy coalition auction, in which each agent hears only its neighbours"

    def refusal(self, model: AllocationModel) -> str | None:
        from modelspec.algorithms.gcaa.auction import auction_refusal

        return auction_refusal(model)

    def solve(self, model: AllocationModel, run: Run) -> None:
        from modelspec.algorithms.gcaa.auction import Auction
        from modelspec.arrays import mask_of
        from modelspec.model.allocation.fleet.feature import fleet_of

        fleet, level = fleet_of(model), model.levels[0]
        outcome = Auction(model).hold(
            level.linear, fleet.circles(fleet.position), has_time=lambda: run.remaining > 0
        )
        run.propose(outcome.plan)
        run.note(
            rounds=outcome.rounds,
            messages=outcome.messages,
            expected_utility=level.constant + outcome.expected,
            utility=level.gain(mask_of(outcome.plan, len(model.options))),
        )


SOLVERS = (Gcaa, Columns)
