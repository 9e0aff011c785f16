"""Simulated annealing for any schedule: one Markov chain over lists of tasks on each thread."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from itertools import product

import numpy as np

from modelspec.arrays import Floats, Ints
from modelspec.model.schedule.costs import Deviation

from ....common.annealing import SearchBudget, cooling
from ....common.compiled import Kernels, random_state
from ..instance import Instance, sample_instance
from ..metaheuristic import Metaheuristic
from .decoder import SKIPPED, SOONEST, Agenda
from .encoding import empty_usage, resources_of, timing_of
from .goal import goal_of
from .metropolis import (
    ACCEPTANCE,
    AGILITY,
    BEST,
    JUSTIFY_RATE,
    PENALTY,
    TEMPERATURE,
    ListState,
    anneal,
)
from .scoring import Tally

# The share of worse plans that are accepted, at the start and at the end.
_FIRST_ACCEPTANCE, _LAST_ACCEPTANCE = 0.3, 0.008
_JUSTIFY_RATE = 0.3
# Of a budget: the share that goes to each level but the last.
_LEVEL_SHARE = 0.6
# Of a level: the point at which all threads turn to the best plan that any has found.
_REGROUP_AT = 0.8


class ListAnnealing(Metaheuristic):
    """Annealing on one level after another, from the best of some priority lists."""

    name, sees_later_levels = "annealing", True

    def __init__(self, instance: Instance) -> None:
        super().__init__(instance, KERNELS, warm_up, sees_everything=True)
        self.timing, self.goal = timing_of(instance), goal_of(instance)
        self.target = _just_in_time(instance)
        self.timed, self.whole = resources_of(instance, True), resources_of(instance, False)

    def walk(self, budget: SearchBudget, compiled: bool) -> None:
        chain = _Chain(self, budget.random, compiled)
        for order, wanted in self._first_lists(budget):
            chain.start_from(order, wanted)
            chain.report(budget)
            if budget.is_over:
                return
        chain.start_from(chain.state.best_order, chain.state.best_choice)
        levels = len(self.goal.linear)
        for level in range(levels):
            self._cool(chain, budget, level, 1.0 if level == levels - 1 else _LEVEL_SHARE)

    def _cool(self, chain: _Chain, budget: SearchBudget, level: int, share: float) -> None:
        """Anneal one level for a share of what is left of the budget."""
        count, dials = len(self.instance.seats.task), chain.state.dials
        work_per_step = 3 * count
        steps = max(1.0, share * (1 - budget.progress) * budget.expected_work / work_per_step)
        # With few steps a task, a hot start would only undo the first plan.
        hottest = max(_FIRST_ACCEPTANCE * min(1.0, steps / count / 1000), _LAST_ACCEPTANCE)
        dials[TEMPERATURE], dials[PENALTY] = 0.01, 10.0
        dials[AGILITY] = min(max(300 / steps, 0.01), 0.1)
        dials[JUSTIFY_RATE] = _JUSTIFY_RATE * self._gains_by_justifying(level)
        has_regrouped = False
        # What falls is the rate at which worse plans are accepted, and the temperature follows it.
        for acceptance, progress in cooling(budget, hottest, _LAST_ACCEPTANCE, share):
            if budget.run.level_is_closed(level):
                return
            if progress >= _REGROUP_AT and not has_regrouped and budget.run.plan is not None:
                chain.start_from(*self.instance.as_list(budget.run.plan))
                has_regrouped = True
            dials[ACCEPTANCE] = acceptance
            chain.advance(level, budget.take_slice(work_per_step))
            chain.report(budget)

    def _gains_by_justifying(self, level: int) -> bool:
        """Forward-backward passes shorten a makespan, unless travel ties each agent to its order."""
        problem = self.instance.problem
        is_free = problem.travel is None and not problem.has_side_rules and problem.is_regular
        return is_free and any(t.is_makespan for t in problem.levels[level].timed)

    def _first_lists(self, budget: SearchBudget) -> Iterator[tuple[Ints, Ints]]:
        """The run's plan, and lists by classic priority rules with options chosen greedily."""
        instance, once = self.instance, np.ones((1, self.instance.count))
        if budget.run.plan is not None:
            yield instance.as_list(budget.run.plan)
        far = instance.release.max() + instance.duration.sum()
        terms, seats = self.goal.deviations, instance.seats
        dues = [np.minimum(self.timing.deadline, far), *terms.due]
        orders = [instance.urgent_first(instance.least_by_task(due), once)[0] for due in dues]
        for weight in terms.weight[~terms.is_max]:
            orders.append(instance.rewarding_first(-instance.least_by_task(-weight)))
        yield (
            orders[0],
            np.where(self.timing.optional[seats.task] | ~seats.needed, SKIPPED, SOONEST),
        )
        for work_price, order in product((0, 3, 20), orders):
            yield order, np.where(seats.needed, SOONEST - work_price, SKIPPED)


class _Chain:
    """One thread's arrays, and the kernel that works on them."""

    def __init__(self, search: ListAnnealing, random: Ints, compiled: bool) -> None:
        self._instance, count = search.instance, search.instance.count
        seats, goal = len(search.instance.seats.task), search.goal
        self.state = ListState(
            random=random,
            dials=np.ones(5),
            values=np.full((3, 1 + 2 * len(goal.linear)), np.inf),
            order=np.arange(count),
            wanted=np.full(seats, SOONEST),
            wait=np.zeros(count),
            wanted_wait=np.zeros(count),
            target=search.target,
            best_order=np.arange(count),
            best_choice=np.full(seats, SKIPPED),
            best_start=np.zeros(count),
            scratch=np.zeros((2, count), dtype=np.int64),
        )
        wanted, choice, previous = np.zeros((3, seats), dtype=np.int64)
        wait, start, end, start_key, end_key = np.zeros((5, count))
        level, level_since = np.zeros((2, len(search.timing.room)))
        agenda = Agenda(
            order=np.arange(count),
            own_end=np.zeros(seats),
            last_seat=np.zeros(len(search.timing.calendars.first), dtype=np.int64),
            wanted=wanted, wait=wait, choice=choice, previous=previous, start=start, end=end,
            start_key=start_key, end_key=end_key, level=level, level_since=level_since,
        )  # fmt: skip
        rows, spans = len(goal.sums.kind), len(goal.spans.limit)
        tally = Tally(np.zeros(rows), np.zeros(rows, dtype=np.bool_), *np.zeros((2, spans)))
        timed, whole = ((own, empty_usage(own, seats)) for own in (search.timed, search.whole))
        data = search.timing, *timed, *whole, goal, agenda, tally, self.state
        self.advance = partial(KERNELS.load(anneal, compiled), *data)
        self._reported: list[float] = []

    def start_from(self, order: Ints, wanted: Ints) -> None:
        self.state.order[:], self.state.wanted[:] = order, wanted
        self.advance(0, 0)

    def report(self, budget: SearchBudget) -> None:
        state, best = self.state, self.state.values[BEST].tolist()
        if best[0] == 0 and best != self._reported:
            self._reported = best
            plan = self._instance.as_plan(state.best_order, state.best_choice, state.best_start)
            budget.report(plan)


def _just_in_time(instance: Instance) -> Floats:
    """For each task, a start from which it is not early; none at all if waiting never pays."""
    problem, own = instance.problem, instance.source
    starts = np.zeros(len(own))
    for term in problem.costs:
        if isinstance(term, Deviation) and term.shape == "early":
            due = np.minimum(term.due, problem.deadline)[own] * (term.weight[own] > 0)
            starts = np.maximum(starts, due - instance.duration)
    return np.zeros(0) if problem.is_regular else instance.least_by_task(starts)


def warm_up() -> None:
    _Chain(ListAnnealing(sample_instance()), random_state(0), compiled=True).advance(0, 0)


KERNELS = Kernels(warm_up, anneal)
