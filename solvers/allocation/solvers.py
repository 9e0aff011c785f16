"""The solvers of allocations. Each imports its machinery only when it runs."""

from abc import abstractmethod
from typing import ClassVar

from modelspec.algorithms.gcaa.auction import CoalitionAuction, auction_refusal
from modelspec.arrays import Ints
from modelspec.reductions.allocation import AllocationProblem
from modelspec.run.context import Run

from ..common.method import ANY_ROWS, EVERY_PRIMITIVE, Method
from .auction.network import network_refusal
from .fair import picking
from .refusals import (
    chores_refusal,
    columns_refusal,
    constraint_refusal,
    cpsat_refusal,
    descent_refusal,
    division_refusal,
    intersection_refusal,
    linear_refusal,
    objective_refusal,
    oracle_refusal,
    shares_refusal,
)
from .rostering.decomposition import rostering_refusal


class AllocationAuto(Method[AllocationProblem]):
    name, exact, quick, takes = "auto", True, True, EVERY_PRIMITIVE
    summary = (
        "picks by structure: a quick exact method if there is one, else search beside exact ones"
    )
    function = "auto:solve_automatically"


class AllocationHighs(Method[AllocationProblem]):
    name, exact, takes = "highs", True, EVERY_PRIMITIVE
    summary = "the MILP on HiGHS"
    refusals = (oracle_refusal, objective_refusal)

    def work(self, problem: AllocationProblem, run: Run) -> None:
        from .exact import solve_milp

        solve_milp(problem, self.name, run)


class AllocationScip(AllocationHighs):
    name, summary = "scip", "the MILP on SCIP"


class AllocationCpSat(Method[AllocationProblem]):
    name, exact, takes = "cpsat", True, EVERY_PRIMITIVE
    summary = "the same rows on CP-SAT, as clauses where they are such"
    refusals = (oracle_refusal, objective_refusal, cpsat_refusal)

    def work(self, problem: AllocationProblem, run: Run) -> None:
        from .cpsat import solve_with_cpsat

        solve_with_cpsat(problem, run)
        if not run.done:
            run.note(chose="cpsat and highs", reason="rounding to whole numbers left a gap")
            from .exact import solve_milp

            solve_milp(problem, "highs", run)


class AllocationGreedy(Method[AllocationProblem]):
    name, quick, takes = "greedy", True, EVERY_PRIMITIVE
    summary = "lazy matroid greedy, with regret ordering and repair for lower limits"
    refusals = (objective_refusal, descent_refusal)
    function = "greedy.construction:solve_greedily"


class Intersection(Method[AllocationProblem]):
    name, exact, quick = "intersection", True, True
    summary = "weighted intersection of two matroids, proved by a weight split"
    refusals = (objective_refusal, intersection_refusal)
    function = "matroid_intersection:solve_intersection"


class Auction(Method[AllocationProblem]):
    name, exact, quick = "auction", True, True
    summary = "the ε-scaling auction for assignment and transportation, proved by its prices"
    refusals = (objective_refusal, linear_refusal, network_refusal)
    function = "auction.solve:solve_by_auction"


class LocalSearch(Method[AllocationProblem]):
    name, takes = "search", EVERY_PRIMITIVE
    summary = "shifts, swaps and ejection chains guided by prices, and sub-MIPs"
    refusals = (oracle_refusal, objective_refusal)
    function = "search.portfolio:search_alone"


class ColumnGeneration(Method[AllocationProblem]):
    name, exact, quick, takes = "columns", True, True, ANY_ROWS
    summary = "column generation over coalitions; its prices are the checked bound"
    refusals = (columns_refusal,)

    def work(self, problem: AllocationProblem, run: Run) -> None:
        from .coalition.solve import solve_by_columns

        solve_by_columns(problem, run)
        if not run.done:
            AllocationHighs().work(problem, run)


class Rostering(Method[AllocationProblem]):
    name, quick, takes = "rostering", True, EVERY_PRIMITIVE
    summary = "column generation over each agent's rosters, and dives; its prices are the bound"
    refusals = (rostering_refusal,)
    function = "rostering.solve:solve_rosters"


class Gcaa(Method[AllocationProblem]):
    name, quick = "gcaa", True
    summary = "the greedy coalition auction, in which each agent hears only its neighbours"
    refusals = (auction_refusal,)

    def work(self, problem: AllocationProblem, run: Run) -> None:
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
    name, quick, takes = "ordinal", True, ANY_ROWS
    summary = (
        "round-robin for chores in several dimensions, from rankings, weights and ratio ranges"
    )
    refusals = (chores_refusal,)
    function = "fair.ordinal:solve_ordinally"


class _PickingRule(Method[AllocationProblem]):
    """A rule under which the agents pick tasks in some order of `turns`."""

    quick = True
    refusals = (chores_refusal, constraint_refusal)
    theorem: ClassVar[str] = "picking"

    @abstractmethod
    def turns(self, agents: int, tasks: int, seed: int) -> Ints: ...

    def work(self, problem: AllocationProblem, run: Run) -> None:
        division = problem.division
        assert division is not None
        turns = self.turns(division.agent_count, division.task_count, run.seed)
        run.propose(division.plan(picking.picked(picking.dislike_of(division), turns)))
        run.claim_guarantee(self.theorem)


class RoundRobin(_PickingRule):
    name, theorem = "round-robin", "round_robin"
    summary = "agents take turns to pick their best remaining task"
    refusals = (division_refusal, constraint_refusal)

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
    refusals = (objective_refusal, chores_refusal, constraint_refusal, shares_refusal)
    function = "fair.hffd:solve_hffd"


SOLVERS = (
    AllocationAuto,
    AllocationHighs,
    AllocationScip,
    AllocationCpSat,
    AllocationGreedy,
    Intersection,
    Auction,
    LocalSearch,
    Gcaa,
    ColumnGeneration,
    Rostering,
    RoundRobin,
    Ordinal,
    Hffd,
    RandomDictators,
    SequentialPicking,
)
