"""Tabu search for job shops, restarted from crossovers of its elite solutions."""

from __future__ import annotations

import math
import threading
from dataclasses import dataclass

import numpy as np

from modelspec.arrays import Floats, Ints, indices, mask_of, offsets

from ....common.annealing import SearchBudget
from ....common.compiled import Kernels, random_state
from ..instance import Instance, sample_instance
from ..metaheuristic import Metaheuristic
from .disjunctive_graph import DisjunctiveGraph, Links, Shop
from .moves import BEST, ITERATION, LAST_GAIN, NOISE, Tabu, search_shop

_LEAST_PATIENCE = 800
_MOST_ELITES = 30
_INITIAL_SPACING = 0.2


@dataclass(frozen=True)
class Elite:
    """A schedule that is kept as a parent of later starts."""

    value: float
    choice: Ints
    end: Floats


class TabuSearch(Metaheuristic):
    name = "tabu search"

    def __init__(self, instance: Instance, machine: Ints, dues: Floats) -> None:
        super().__init__(instance, KERNELS, warm_up, instance.is_plain)
        self._shop = _shop(instance, machine, dues)
        self._task_dues = instance.least_by_task(dues)
        self._elites: list[Elite] = []
        self._lock = threading.Lock()
        self._adopted: object = None

    @classmethod
    def of(cls, instance: Instance) -> TabuSearch | None:
        dues = instance.lateness_dues
        machine = None if dues is None or len(instance.totals) else machines_of(instance)
        return None if dues is None or machine is None else cls(instance, machine, dues)

    def walk(self, budget: SearchBudget, compiled: bool) -> None:
        instance, count = self.instance, self.instance.count
        search = KERNELS.load(search_shop, compiled)
        graph, tabu = _empty_graph(self._shop), _empty_tabu(self._shop, budget.random)
        iterations_per_task = budget.expected_work * budget.run.threads / count**2
        pool_size = min(max(round(math.sqrt(iterations_per_task) / 5), 1), _MOST_ELITES)
        patience, reported = max(_LEAST_PATIENCE, 3 * count), math.inf
        while not budget.is_over:
            graph.order[:], graph.choice[:] = self._next_start(budget, pool_size)
            tabu.counters[:], tabu.banned_until[:] = 0, 0
            # No one price of work or tenure suits all instances, so each search draws its own.
            price = budget.generator.uniform(0, 2)
            tenure = 0.6 * 4 ** budget.generator.uniform(-1, 1)
            tabu.values[NOISE:] = 0.05 * instance.typical_duration, price, tenure
            while tabu.counters[ITERATION] - tabu.counters[LAST_GAIN] < patience:
                search(self._shop, graph, tabu, budget.take_slice(count + 50))
                if tabu.values[BEST] < reported:
                    reported = tabu.values[BEST]
                    starts = np.maximum(tabu.best_end - instance.duration[tabu.best_choice], 0.0)
                    order = tabu.best_order.astype(np.int64)
                    budget.report(instance.as_plan(order, tabu.best_choice, starts))
                if budget.is_over:
                    break
            found = Elite(tabu.values[BEST], tabu.best_choice.copy(), tabu.best_end.copy())
            self._admit(found, pool_size, _INITIAL_SPACING * (1 - budget.progress))

    def _next_start(self, budget: SearchBudget, pool_size: int) -> tuple[Ints, Ints]:
        instance, draw = self.instance, budget.generator
        with self._lock:
            elites, plan = list(self._elites), budget.run.plan
            is_new = bool(elites) and plan is not None and plan is not self._adopted
            if is_new:
                self._adopted = plan
        if is_new:
            deliveries = self._shop.delivery[instance.number[plan.options]]
            if np.max(instance.problem.ends(plan) + deliveries) < min(e.value for e in elites):
                return instance.as_list(plan)
        if len(elites) < pool_size:
            noise = 1 + draw.uniform(-1, 1, (1, instance.count)) * (1.0 if elites else 0.1)
            return instance.urgent_first(self._task_dues, noise)[0], np.full(instance.count, -1)
        # The child follows its father up to some time, and its mother for the tasks that are left.
        father, mother = (elites[i] for i in draw.choice(len(elites), 2, replace=len(elites) < 2))
        cut = draw.uniform(0.25, 0.75) * (father.end.max() - father.end.min()) + father.end.min()
        early = father.end < cut
        order = instance.sorted_by(np.where(early, father.end, mother.end + cut))
        return order, np.where(early, father.choice, mother.choice)

    def _admit(self, found: Elite, pool_size: int, spacing: float) -> None:
        """It competes with the nearest elite if that is too near, and else with the worst."""
        with self._lock:
            elites, far = self._elites, 4 * self.instance.typical_duration
            if len(elites) < pool_size:
                elites.append(found)
                return
            distances = [
                np.mean((found.choice != e.choice) + np.minimum(1, abs(found.end - e.end) / far))
                for e in elites
            ]
            worst = np.argmax([elite.value for elite in elites])
            rival = np.argmin(distances) if min(distances) < spacing else worst
            if found.value <= elites[rival].value:
                elites[rival] = found


def machines_of(instance: Instance) -> Ints | None:
    """Each option's machine, if the limits amount to machines that do one task at a time."""
    limits, travels = instance.capacities, instance.problem.travel is not None
    machine = instance.agent.copy() if travels else np.full(len(instance.source), -1)
    for row in np.argsort(-limits.sums(limits.amount > 0), kind="stable").tolist():
        options, amounts = limits.members(row)
        taken = np.unique(machine[options])
        if len(options) < 2 or (len(taken) == 1 and taken[0] >= 0):
            continue
        if taken.max() >= 0 or np.sort(amounts)[:2].sum() <= limits.ceiling[row]:
            return None
        machine[options] = row
    unhindered = indices(machine < 0)
    machine[unhindered] = machine.max() + 1 + instance.task[unhindered]
    return np.unique(machine, return_inverse=True)[1].astype(np.int64)


def _shop(instance: Instance, machine: Ints, dues: Floats) -> Shop:
    earlier, later = (links_of(*parts) for parts in zip(*instance.links, strict=True))
    is_final = (later.first == instance.count) | (np.ptp(dues) > 0)
    return Shop(
        instance.option_start,
        machine,
        instance.duration,
        instance.release,
        -dues,
        instance.trips,
        earlier,
        later,
        indices(is_final).astype(np.uint32),
        offsets(np.bincount(machine) + 2),
    )


def links_of(start: Ints, linked: Ints, lag: Floats) -> Links:
    count, has_any, lag = len(start) - 1, np.diff(start) > 0, np.maximum(lag, 0.0)
    firsts = start[:-1][has_any]
    first, first_lag = np.full(count, count, dtype=np.uint32), np.zeros(count)
    first[has_any], first_lag[has_any] = linked[firsts], lag[firsts]
    others, others_start = ~mask_of(firsts, len(linked)), start - offsets(has_any * 1)
    return Links(first, first_lag, others_start, linked[others].astype(np.uint32), lag[others])


def _empty_graph(shop: Shop) -> DisjunctiveGraph:
    count = len(shop.option_start) - 1
    rank, slot = np.zeros((2, count + 1), dtype=np.int64)
    previous, following, scratch = np.zeros((3, count + 1), dtype=np.uint32)
    length, release, delivery, trip, ready, end, owed, tail = np.zeros((8, count + 1))
    tail[count] = -np.inf
    return DisjunctiveGraph(
        choice=np.zeros(count, dtype=np.int64),
        order=np.arange(count, dtype=np.uint32),
        line=np.full(shop.line_start[-1], count, dtype=np.uint32),
        line_end=np.zeros(len(shop.line_start) - 1, dtype=np.int64),
        marked=np.zeros(count + 1, dtype=np.bool_),
        rank=rank, slot=slot, previous=previous, following=following, scratch=scratch,
        length=length, release=release, delivery=delivery, trip=trip,
        ready=ready, end=end, owed=owed, tail=tail,
    )  # fmt: skip


def _empty_tabu(shop: Shop, random: Ints) -> Tabu:
    count = len(shop.option_start) - 1
    return Tabu(
        random=random,
        counters=np.zeros(2, dtype=np.int64),
        values=np.zeros(6),
        move=np.zeros(3, dtype=np.int64),
        banned_until=np.zeros(len(shop.machine), dtype=np.int64),
        path=np.zeros(count, dtype=np.uint32),
        best_choice=np.zeros(count, dtype=np.int64),
        best_order=np.zeros(count, dtype=np.uint32),
        best_end=np.zeros(count),
    )


def warm_up() -> None:
    instance = sample_instance()
    shop = _shop(instance, instance.agent, instance.release)
    graph = _empty_graph(shop)
    graph.choice[:] = -1
    KERNELS.load(search_shop)(shop, graph, _empty_tabu(shop, random_state(0)), 1)


KERNELS = Kernels(warm_up, search_shop)
