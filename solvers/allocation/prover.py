"""Find the witnesses for an allocation's checked bound: quick ones first, then the LP's prices."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from modelspec.arrays import Mask, indices
from modelspec.certify.checker import Json
from modelspec.certify.levels import earlier_entry
from modelspec.certify.witnesses import prices_entry, weights_entry
from modelspec.model.allocation import AllocationModel
from modelspec.model.constraints import Independence, Origin
from modelspec.model.objective import Level
from modelspec.run.context import Run
from modelspec.run.prover import Prover

from ..common.milp.relaxation import Relaxation
from .coalition import bound_by_columns
from .fair.shares import find_shares
from .fair.weights import bound_by_weights
from .formulation import AllocationFormulation
from .prices import Prices, shared_prices
from .refusals import oracle_refusal

# Below this many options the whole LP takes no longer than the quick prices do.
_FEW_OPTIONS = 5_000
_MOST_STALLED_ROUNDS = 25


class AllocationProver(Prover):
    def groundwork(self, model: AllocationModel, run: Run) -> Json:
        return find_shares(model, run)

    def bound(self, model: AllocationModel, run: Run) -> None:
        for level in range(
            len(model.levels) if run.plan is not None else min(1, len(model.levels))
        ):
            finished = f"bound at {run.objectives[:level]}"
            if (
                finished not in run.cache
                and not run.level_is_closed(level, checked_only=True)
                and self._bound_level(model, run, level)
            ):
                run.cache[finished] = True

    def _bound_level(self, model: AllocationModel, run: Run, level: int) -> bool:
        first_columns = None
        if level == 0:
            shortcuts = [_refute_by_one_limit, _bound_by_one_system]
            shortcuts += [bound_by_columns, bound_by_weights] if model.levels[0].terms else []
            if any(shortcut(model, run) for shortcut in shortcuts):
                return True
            if len(model.options) > _FEW_OPTIONS and not model.levels[0].terms:
                prices = shared_prices(model, run)
                run.prove(prices.witness(model))
                first_columns = _promising(model, prices, run)
        return run.remaining > 0 and _bound_by_lp(model, run, level, first_columns)

    def explain(self, model: AllocationModel, run: Run) -> None:
        from ..common.iis import constraint_clauses, explain
        from .exact import solve_milp

        nothing = Level(
            sense="maximize",
            origin=Origin(None, None, ""),
            constant=0.0,
            linear=np.zeros(len(model.options)),
        )
        aimless = replace(model, levels=(nothing,), features={})
        if oracle_refusal(model) is None:
            explain(
                aimless,
                run,
                lambda part, trial: solve_milp(part, "highs", trial),
                constraint_clauses(aimless),
            )


def _refute_by_one_limit(model: AllocationModel, run: Run) -> bool:
    """Groups that cannot meet their limit whatever else is chosen make the clearest conflict."""
    witness: list[Json] = []
    for constraint, rows in model.rows.items():
        lowest, highest = (
            np.bincount(rows.row, np.clip(rows.amount, *side), len(rows))
            for side in ((None, 0), (0, None))
        )
        prices = (lowest > rows.ceiling) * 1.0 - (highest < rows.floor)
        if prices.any():
            witness.append(prices_entry(model, constraint, rows.names, prices))
            break
    return bool(witness) and run.refute(witness)


def _bound_by_one_system(model: AllocationModel, run: Run) -> bool:
    """Maximize over each matroid on its own. Returns whether that leaves nothing to improve."""
    structure, level = model.structure, model.levels[0]
    layers = [
        layer
        for layer in structure.layers
        if any(isinstance(c, Independence) for c in layer.constraints)
    ]
    for layer in layers if not level.terms else ():
        run.prove(
            [
                weights_entry(
                    model,
                    layer.constraints,
                    np.where(layer.system.support, level.linear.clip(min=0), 0.0),
                )
            ]
        )
    return (
        bool(layers)
        and len(structure.layers) == 1
        and not (level.terms or structure.others or structure.demands)
    )


def _promising(model: AllocationModel, prices: Prices, run: Run) -> Mask:
    """The options to start the LP from: the best overall, the best of each row, and the plan's."""
    net, row_count = prices.net, sum(map(len, model.rows.values()))
    wanted = min(len(net), 2000 + 4 * row_count + int(np.sum(net > 0)))
    # Among equals, a fixed shuffle spreads the choice over all agents and tasks.
    order = np.random.default_rng(0).permutation(len(net))
    promising = np.zeros(len(net), dtype=np.bool_)
    promising[order[np.argpartition(-net[order], wanted - 1)[:wanted]]] = True
    for rows in model.rows.values():
        best = np.full(len(rows), -np.inf)
        np.maximum.at(best, rows.row, net[rows.option])
        winners = indices(net[rows.option] == best[rows.row])
        promising[rows.option[winners[np.unique(rows.row[winners], return_index=True)[1]]]] = True
    if run.plan is not None:
        promising[run.plan] = True
    return promising


def _bound_by_lp(model: AllocationModel, run: Run, level: int, first_options: Mask | None) -> bool:
    """Returns whether it got to the end. The first level's program, with its cuts, is kept."""
    formulation = AllocationFormulation(model)
    finished = _tighten(model, formulation, run, level, first_options)
    if level == 0:
        run.cache["formulation"] = formulation
    return finished


def _tighten(
    model: AllocationModel,
    formulation: AllocationFormulation,
    run: Run,
    level: int,
    first_options: Mask | None,
) -> bool:
    program, linear_levels = (
        formulation.program,
        [k for k in range(level) if not model.levels[k].terms],
    )
    floors = {
        earlier: formulation.hold_level(earlier, run.objectives[earlier])
        for earlier in linear_levels
    }
    first_columns = None
    if first_options is not None:
        first_columns = np.concatenate(
            [first_options, np.ones(program.column_count - len(first_options), dtype=np.bool_)]
        )
    relaxation, gain = Relaxation(program, first_columns), formulation.gains[level]
    previous, stalled = np.inf, 0
    while run.remaining > 0 and (solution := relaxation.solve(gain, run.remaining)) is not None:
        witness = formulation.witness(solution, level)
        if not solution.feasible:
            if solution.complete:
                return level > 0 or run.refute(witness)
            continue
        prices = {
            earlier: float(-solution.prices[block.first]) for earlier, block in floors.items()
        }
        run.prove(
            witness
            + [earlier_entry(earlier, price) for earlier, price in prices.items() if price > 0],
            level,
        )
        if level == 0:
            run.cache["relaxation"] = solution
        if run.level_is_closed(level, checked_only=True):
            return True
        if solution.complete:
            stalled = (
                stalled + 1
                if previous - solution.gain <= 1e-6 * abs(solution.gain)
                and model.levels[level].terms
                else 0
            )
            previous = solution.gain
            if stalled > _MOST_STALLED_ROUNDS or not formulation.cut_fractional(
                solution.values, level, lambda: run.remaining > 0
            ):
                return run.remaining > 0
    return False
