"""Solvers for fair division. Each imports its machinery only when it runs."""

from __future__ import annotations

from abc import abstractmethod
from typing import ClassVar

from modelspec.arrays import Ints
from modelspec.model.allocation import AllocationModel
from modelspec.model.allocation.fair.division import division_of, fairness_term, share_terms
from modelspec.run.context import Run
from modelspec.run.solver import Solver

from ..refusals import objective_refusal
from . import picking
from .refusals import balance_refusal, constraint_refusal, division_refusal

__all__ = ["SOLVERS", "balance", "balance_refusal", "by_ranks"]


def balance(model: AllocationModel, run: Run) -> None:
    """Improve a heaviest load or a worst-off group by moves and swaps, while time and a gap remain."""
    from .balancing import search

    search(model, run)


def by_ranks(model: AllocationModel, run: Run) -> None:
    """Divide chores by rankings alone."""
    from .ranks import solve_ordinally

    solve_ordinally(model, run)


class Ordinal(Solver):
    name, quick = "ordinal", True
    summary = (
        "round-robin for chores in several dimensions, from rankings, weights and ratio ranges"
    )

    def refusal(self, model: AllocationModel) -> str | None:
        return division_refusal(model)

    def solve(self, model: AllocationModel, run: Run) -> None:
        by_ranks(model, run)


class _PickingRule(Solver):
    quick = True
    theorem: ClassVar[str] = "picking"
    chores_only: ClassVar[bool] = True

    @abstractmethod
    def turns(self, agents: int, tasks: int, seed: int) -> Ints: ...

    def refusal(self, model: AllocationModel) -> str | None:
        return division_refusal(model, self.chores_only) or constraint_refusal(model)

    def solve(self, model: AllocationModel, run: Run) -> None:
        division = division_of(model)
        assert division is not None
        turns = self.turns(division.agent_count, division.task_count, run.seed)
        run.propose(division.plan(picking.picked(picking.dislike_of(division), turns)))
        run.claim_guarantee(self.theorem)


class RoundRobin(_PickingRule):
    name, theorem, chores_only = "round-robin", "round_robin", False
    summary = "agents take turns to pick their best remaining task"

    def turns(self, agents: int, tasks: int, seed: int) -> Ints:
        return picking.in_rotation(agents, tasks)


class RandomDictators(_PickingRule):
    name = "rsd"
    summary = "random serial dictatorship: each agent in turn takes an equal number of chores"

    def turns(self, agents: int, tasks: int, seed: int) -> Ints:
        return picking.dictators_turns(agents, tasks, seed)


class SequentialPicking(_PickingRule):
    name = "sequpick"
    summary = "each agent picks chores once, and those who pick early take more"

    def turns(self, agents: int, tasks: int, seed: int) -> Ints:
        return picking.consecutive_turns(agents, tasks)


class Hffd(Solver):
    name, quick = "hffd", True
    summary = "heterogeneous first-fit-decreasing: chores within 13/11 of the shares"

    def refusal(self, model: AllocationModel) -> str | None:
        why = objective_refusal(model) or division_refusal(model) or constraint_refusal(model)
        if why is None and fairness_term(model) not in share_terms(model):
            return f"{model.levels[0].origin} has no `mms` to take its thresholds from"
        return why

    def solve(self, model: AllocationModel, run: Run) -> None:
        from .hffd import solve_hffd

        division = division_of(model)
        assert division is not None
        solve_hffd(division, run)


SOLVERS = (RoundRobin, Ordinal, Hffd, RandomDictators, SequentialPicking)
