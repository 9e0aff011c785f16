"""Annealing for job shops and parallel machines, with sums of ends or lateness, absences and changeovers."""

from __future__ import annotations

from functools import partial

import numpy as np

from modelspec.arrays import Ints, components, indices, least_by_group, mask_of
from modelspec.model.schedule.costs import Deviation

from ....common.annealing import SearchBudget, cooling
from ....common.compiled import Kernels, random_state
from ..calendars import calendars_of, due_times, leniently
from ..instance import Instance, sample_instance
from ..metaheuristic import Metaheuristic
from ..tabu.search import links_of, machines_of
from .moves import BEST, BEST_MISSED, TEMPERATURE, Lineup, Shop, anneal_shop

# In units of what it costs to delay one paying task by a typical duration.
_HOTTEST, _COLDEST = 0.5, 0.02
_MAXIMUM_SHARE = 0.25
_DEADLINE_PENALTY = 20.0
_WORK_GUIDE = 0.5
# With fewer steps for each task than this, the search starts cooler.
_AMPLE_STEPS = 3000
_REGROUP_AT = (0.6, 0.8)
# How many tasks it places in the time that the general annealing needs for one.
_SPEED_UP = 8


class ShopAnnealing(Metaheuristic):
    name = "shop annealing"

    def __init__(self, instance: Instance, machine: Ints) -> None:
        super().__init__(instance, KERNELS, warm_up, instance.is_plain)
        problem, own, level = instance.problem, instance.source, instance.problem.levels[0]
        terms = [term for term in level.costs if isinstance(term, Deviation)]
        weight = np.array([term.weight[own] for term in terms]).reshape(-1, len(own))
        dues = [due_times(t, own) for t in terms]
        earlier, later = (links_of(*parts) for parts in zip(*instance.links, strict=True))
        is_final = (later.first == instance.count)[instance.task]
        pays = np.isfinite(problem.deadline[own])
        length, machines, self._unit = instance.typical_duration, int(machine.max()) + 1, 0.0
        work_price = 0.0
        for term, weights in zip(terms, weight, strict=True):
            pays |= (weights > 0) & (is_final | (not term.is_makespan))
            mean = weights.sum() / max(1, np.count_nonzero(weights))
            self._unit += (
                mean
                * (1.0 if term.shape == "tardy" else length)
                * (_MAXIMUM_SHARE if term.worst else 1)
            )
            work_price += _WORK_GUIDE * mean / machines * term.worst
        linear = -level.linear[own]
        self._unit = (
            float(self._unit + (linear - instance.least_by_task(linear)[instance.task]).mean())
            or length
        )
        self._shop = Shop(
            instance.option_start,
            machine.astype(np.uint32),
            instance.duration,
            instance.release,
            leniently(problem.deadline[own]),
            linear,
            earlier,
            later,
            components(instance.count, problem.arcs.before, problem.arcs.after),
            instance.trips,
            calendars_of(problem),
            problem.calendar[own],
            problem.pausable[own],
            indices(mask_of(instance.task[pays], instance.count)).astype(np.uint32),
            weight,
            np.array(dues).reshape(-1, len(own)),
            np.array([term.worst for term in terms], dtype=np.bool_),
            np.array([term.shape == "tardy" for term in terms], dtype=np.bool_),
            _DEADLINE_PENALTY * self._unit / length * float(np.isfinite(problem.deadline).any()),
            float(work_price),
        )

    @classmethod
    def of(cls, instance: Instance) -> ShopAnnealing | None:
        """It leaves routes that wait for nothing but each other to ruin and recreate."""
        problem, level = instance.problem, instance.problem.levels[0]
        if problem.is_crew.any() or problem.timed_rules or len(problem.maximum_lags):
            return None
        if problem.return_by is not None or (problem.travel is not None and not len(problem.arcs)):
            return None
        if problem.auxiliaries or problem.families or problem.independences or level.terms:
            return None
        is_plain = (
            isinstance(t, Deviation) and t.is_regular and t.moment == "end" for t in level.costs
        )
        if not (all(is_plain) and problem.required.all()) or len(instance.totals):
            return None
        return None if (machine := machines_of(instance)) is None else cls(instance, machine)

    def walk(self, budget: SearchBudget, compiled: bool) -> None:
        instance, count = self.instance, self.instance.count
        line = _empty_lineup(self._shop, budget.random)
        advance = partial(KERNELS.load(anneal_shop, compiled), self._shop, line)

        def adopt() -> None:
            if budget.run.plan is not None:
                order, choice = instance.as_list(budget.run.plan)
            else:
                dues = instance.least_by_task(
                    self._shop.deadline.clip(max=instance.problem.horizon)
                )
                order = instance.urgent_first(dues, np.ones((1, count)))[0]
                choice = least_by_group(instance.task, instance.duration)
            line.order[:], line.option[:] = order, choice
            advance(0)

        adopt()
        steps = budget.expected_work * _SPEED_UP / count
        hottest = max(_COLDEST, _HOTTEST * min(1.0, steps / count / _AMPLE_STEPS) ** 0.5)
        reported, regroups = np.inf, list(_REGROUP_AT)
        for temperature, progress in cooling(budget, hottest, _COLDEST):
            if regroups and progress >= regroups[0] and budget.run.plan is not None:
                del regroups[0]
                adopt()
            line.values[TEMPERATURE] = temperature * self._unit
            advance(budget.take_slice(count / _SPEED_UP))
            if not line.values[BEST_MISSED] and line.values[BEST] < reported:
                reported, best = line.values[BEST], line.best_option.astype(np.int64)
                order = line.best_order.astype(np.int64)
                budget.report(instance.as_plan(order, best, line.best_start))


def _empty_lineup(shop: Shop, random: Ints) -> Lineup:
    count = len(shop.job)
    order, option, trial_order, best_order, best_option = np.zeros((5, count), dtype=np.uint32)
    before, trial_before, pushed = np.zeros((3, count + 1), dtype=np.uint32)
    start, end, trial_start, trial_end, best_start = np.zeros((5, count + 1))
    return Lineup(
        place=np.zeros(count, dtype=np.int64),
        last=np.zeros(int(shop.machine.max()) + 1, dtype=np.uint32),
        is_moving=np.zeros(count + 1, dtype=np.bool_),
        values=np.array([1.0, np.inf, np.inf, np.inf]),
        order=order, option=option, start=start, end=end, before=before, pushed=pushed,
        trial_order=trial_order, trial_start=trial_start, trial_end=trial_end,
        trial_before=trial_before, best_order=best_order, best_option=best_option,
        best_start=best_start, random=random,
    )  # fmt: skip


def warm_up() -> None:
    instance = sample_instance()
    shop = ShopAnnealing(instance, instance.agent)._shop
    line = _empty_lineup(shop, random_state(0))
    line.order[:] = line.option[:] = 0, 1
    KERNELS.load(anneal_shop)(shop, line, 0)


KERNELS = Kernels(warm_up, anneal_shop)
