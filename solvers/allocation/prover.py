"""Find the witnesses for an allocation's checked bound: quick ones first, then the LP's prices."""

import numpy as np

from modelspec.arrays import Mask, indices, maxima
from modelspec.certify.witnesses import Witness, price_entries, weights_entry
from modelspec.model.allocation import AllocationModel
from modelspec.reductions.allocation import AllocationProblem
from modelspec.reductions.primitives import Family
from modelspec.run.cache import Key
from modelspec.run.context import Run
from modelspec.run.prover import Prover

from ..common.milp.cutting_planes import bound_by_lp
from .fair.shares import find_shares
from .formulation import BOUNDED, AllocationFormulation
from .max_min.weights import bound_by_weights
from .refusals import columns_refusal, oracle_refusal
from .search.readiness import is_small
from .subgradient_prices import Prices, shared_prices

# The objectives at the earlier levels for which a level's bound is as good as it will get.
_FINISHED = Key[set[tuple[float, ...]]]()
# Below this many options the whole LP takes no longer than the quick prices do.
_FEW_OPTIONS = 5_000


class AllocationProver(Prover):
    def groundwork(self, model: AllocationModel, run: Run) -> Witness | None:
        return find_shares(model, run)

    def bound(self, problem: AllocationProblem, run: Run) -> None:
        finished = run.cache.once(_FINISHED, set)
        for level in range(len(problem.levels[: None if run.plan is not None else 1])):
            earlier = run.objectives[:level]
            is_open = earlier not in finished and not run.level_is_closed(level, checked_only=True)
            if is_open and _bound_level(problem, run, level):
                finished.add(earlier)

    def explain(self, problem: AllocationProblem, run: Run) -> None:
        from ..common.iis.explain import explain

        explain(
            problem, run, _decide, oracle_refusal(problem) and "no exact method takes an oracle"
        )


def _decide(problem: AllocationProblem, run: Run) -> None:
    from .auto import solve_automatically

    if not run.propose([]):
        solve_automatically(problem, run)


def _bound_level(problem: AllocationProblem, run: Run, level: int) -> bool:
    """Returns whether it got to the end. The first level's program, with its cuts, is kept."""
    first_columns, has_terms = None, bool(problem.levels[0].terms)
    if level == 0:
        shortcuts = [_refute_by_one_limit, _bound_by_one_system, _bound_by_rosters]
        shortcuts += [_bound_by_columns, bound_by_weights] if has_terms else []
        if any(shortcut(problem, run) for shortcut in shortcuts):
            return True
        if len(problem.options) > _FEW_OPTIONS and not has_terms and not problem.auxiliaries:
            prices = shared_prices(problem, run)
            run.prove(prices.witness(problem))
            first_columns = _promising(problem, prices, run)
    if run.remaining <= 0:
        return False
    formulation = AllocationFormulation(problem)
    if first_columns is not None:
        others = formulation.program.column_count - len(first_columns)
        first_columns = np.pad(first_columns, (0, others), constant_values=True)
    finished = bound_by_lp(formulation, run, level, first_columns)
    if level == 0:
        run.cache.put(BOUNDED, formulation)
    return finished


def _refute_by_one_limit(problem: AllocationProblem, run: Run) -> bool:
    """Groups that cannot meet their limit whatever else is chosen make the clearest conflict."""
    for rows in problem.rows:
        prices = (rows.lowest > rows.ceiling) * 1.0 - (rows.highest < rows.floor)
        if prices.any():
            return run.refute(price_entries([rows], prices))
    return False


def _bound_by_columns(problem: AllocationProblem, run: Run) -> bool:
    """Find the checked bound by column generation. Returns whether no LP need be tried after it."""
    if columns_refusal(problem) is not None:
        return False
    from .coalition.solve import prove_by_prices

    return prove_by_prices(problem, run)


def _bound_by_rosters(problem: AllocationProblem, run: Run) -> bool:
    """Bound each agent by its best roster. Returns whether no LP need be tried after it."""
    if not problem.lines or is_small(problem):
        return False
    from .rostering.solve import bound_by_rosters

    return bound_by_rosters(problem, run) and run.plan is not None


def _bound_by_one_system(problem: AllocationProblem, run: Run) -> bool:
    """Maximize over each matroid on its own. Returns whether that leaves nothing to improve."""
    structure, level = problem.structure, problem.levels[0]
    layers = [
        layer for layer in structure.layers if any(isinstance(c, Family) for c in layer.constraints)
    ]
    for layer in layers if not level.terms else ():
        weights = np.where(layer.system.support, level.linear.clip(min=0), 0.0)
        run.prove([weights_entry(problem.options, layer.constraints, weights)])
    return (
        bool(layers)
        and len(structure.layers) == 1
        and not (level.terms or structure.others or structure.demands)
    )


def _promising(problem: AllocationProblem, prices: Prices, run: Run) -> Mask:
    """The options to start the LP from: the best overall, the best of each row, and the plan's."""
    net, row_count = prices.net, sum(map(len, problem.rows))
    wanted = min(len(net), 2000 + 4 * row_count + int(np.sum(net > 0)))
    # Among equals, a fixed shuffle spreads the choice over all agents and tasks.
    order = np.random.default_rng(0).permutation(len(net))
    promising = np.zeros(len(net), dtype=np.bool_)
    promising[order[np.argpartition(-net[order], wanted - 1)[:wanted]]] = True
    for rows in problem.rows:
        best = maxima(rows.row, net[rows.column], len(rows))
        winners = indices(net[rows.column] == best[rows.row])
        promising[rows.column[winners[np.unique(rows.row[winners], return_index=True)[1]]]] = True
    if run.plan is not None:
        promising[run.plan] = True
    return promising
