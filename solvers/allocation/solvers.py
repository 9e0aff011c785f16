"""The solvers of allocations. Each imports its machinery only when it runs."""

from abc import abstractmethod
from typing import ClassVar

from modelspec.arrays import Ints
from modelspec.reductions.allocation import AllocationProblem
from modelspec.reductions.objective import MaxMin
from modelspec.run.context import Run

from ..common.method import ANY_ROWS, EVERY_PRIMITIVE, Method
from .auction.network import network_refusal
from .auto import solve_automatically
from .fair import picking
from .refusals import (
    columns_refusal,
    constraint_refusal,
    division_refusal,
    intersection_refusal,
    linear_refusal,
    objective_refusal,
    oracle_refusal,
)


class Auto(Method[AllocationProblem]):
    name, exact, quick, takes = "auto", True, True, EVERY_PRIMITIVE
    summary = "picks by structure: a quick exact method if there is one, else search beside HiGHS"

    def work(self, problem: AllocationProblem, run: Run) -> None:
        solve_automatically(problem, run)


class Highs(Method[AllocationProblem]):
    name, exact = "highs", True
    takes = EVERY_PRIMITIVE
    summary = "the MILP on HiGHS"

    def obstacle(self, problem: AllocationProblem) -> str | None:
        return oracle_refusal(problem) or objective_refusal(problem)

    def work(self, problem: AllocationProblem, run: Run) -> None:
        from .exact import solve_milp

        solve_milp(problem, self.name, run)


class Scip(Highs):
    name, summary = "scip", "the MILP on SCIP"


class Greedy(Method[AllocationProblem]):
    name, quick = "greedy", True
    takes = ANY_ROWS
    summary = "lazy matroid greedy, with regret ordering and repair for lower limits"

    def obstacle(self, problem: AllocationProblem) -> str | None:
        return objective_refusal(problem)

    def work(self, problem: AllocationProblem, run: Run) -> None:
        from .greedy.construction import solve_greedily

        solve_greedily(problem, run)


class Intersection(Method[AllocationProblem]):
    name, exact, quick = "intersection", True, True
    summary = "weighted intersection of two matroids, proved by a weight split"

    def obstacle(self, problem: AllocationProblem) -> str | None:
        return objective_refusal(problem) or intersection_refusal(problem)

    def work(self, problem: AllocationProblem, run: Run) -> None:
        from .matroid_intersection import solve_intersection

        solve_intersection(problem, run)


class Auction(Method[AllocationProblem]):
    name, exact, quick = "auction", True, True
    summary = "the ε-scaling auction for assignment and transportation, proved by its prices"

    def obstacle(self, problem: AllocationProblem) -> str | None:
        return objective_refusal(problem) or linear_refusal(problem) or network_refusal(problem)

    def work(self, problem: AllocationProblem, run: Run) -> None:
        from .auction.solve import solve_by_auction

        solve_by_auction(problem, run)


class LocalSearch(Method[AllocationProblem]):
    name = "search"
    takes = EVERY_PRIMITIVE
    summary = "shifts, swaps and ejection chains guided by prices, and sub-MIPs"

    def obstacle(self, problem: AllocationProblem) -> str | None:
        return oracle_refusal(problem) or objective_refusal(problem)

    def work(self, problem: AllocationProblem, run: Run) -> None:
        from .search.portfolio import search_alone

        search_alone(problem, run)


class ColumnGeneration(Method[AllocationProblem]):
    name, exact, quick = "columns", True, True
    takes = ANY_ROWS
    summary = "column generation over coalitions; its prices are the checked bound"

    def obstacle(self, problem: AllocationProblem) -> str | None:
        return columns_refusal(problem)

    def work(self, problem: AllocationProblem, run: Run) -> None:
        from .coalition.solve import solve_by_columns

        solve_by_columns(problem, run)
        if not run.done:
            from .exact import solve_milp

            solve_milp(problem, "highs", run)


class Gcaa(Method[AllocationProblem]):
    name, quick = "gcaa", True
    summary = "the greedy coalition auction, in which each agent hears only its neighbours"

    def obstacle(self, problem: AllocationProblem) -> str | None:
        from modelspec.algorithms.gcaa.auction import auction_refusal

        return auction_refusal(problem)

    def work(self, problem: AllocationProblem, run: Run) -> None:
        from modelspec.algorithms.gcaa.auction import CoalitionAuction

        fleet, level = problem.fleet, problem.levels[0]
        outcome = CoalitionAuction(problem).hold(
            level.linear, fleet.circles(fleet.position), has_time=lambda: run.remaining > 0
        )
        run.propose(outcome.plan)
        run.note(
            rounds=outcome.rounds,
            messages=outcome.messages,
            expected_utility=level.constant + outcome.expected,
            utility=level.sign * problem.objectives(outcome.plan)[0],
        )


class Ordinal(Method[AllocationProblem]):
    name, quick = "ordinal", True
    takes = ANY_ROWS
    summary = (
        "round-robin for chores in several dimensions, from rankings, weights and ratio ranges"
    )

    def obstacle(self, problem: AllocationProblem) -> str | None:
        return division_refusal(problem)

    def work(self, problem: AllocationProblem, run: Run) -> None:
        from .fair.ordinal import solve_ordinally

        solve_ordinally(problem, run)


class _PickingRule(Method[AllocationProblem]):
    quick = True
    theorem: ClassVar[str] = "picking"
    chores_only: ClassVar[bool] = True

    @abstractmethod
    def turns(self, agents: int, tasks: int, seed: int) -> Ints: ...

    def obstacle(self, problem: AllocationProblem) -> str | None:
        return division_refusal(problem, self.chores_only) or constraint_refusal(problem)

    def work(self, problem: AllocationProblem, run: Run) -> None:
        division = problem.division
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


class Hffd(Method[AllocationProblem]):
    name, quick = "hffd", True
    summary = "heterogeneous first-fit-decreasing: chores within 13/11 of the shares"

    def obstacle(self, problem: AllocationProblem) -> str | None:
        why = objective_refusal(problem) or division_refusal(problem) or constraint_refusal(problem)
        if why is None and not any(
            isinstance(t, MaxMin) and t.is_ratio for t in problem.levels[0].terms
        ):
            return f"{problem.levels[0].origin} has no `mms` to take its thresholds from"
        return why

    def work(self, problem: AllocationProblem, run: Run) -> None:
        from .fair.hffd import solve_hffd

        division = problem.division
        assert division is not None
        solve_hffd(division, run)


SOLVERS = (
    Auto,
    Highs,
    Scip,
    Greedy,
    Intersection,
    Auction,
    LocalSearch,
    Gcaa,
    ColumnGeneration,
    RoundRobin,
    Ordinal,
    Hffd,
    RandomDictators,
    SequentialPicking,
)
