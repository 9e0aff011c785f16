"""The genetic search for projects (RCPSP): a population of activity lists on each thread."""

from __future__ import annotations

import math

import numpy as np

from modelspec.arrays import Floats, Ints, split_by_group
from modelspec.model.numbers import common_step, decimal_scale
from modelspec.reductions.matrix import Matrix

from ....common.annealing import SearchBudget
from ....common.compiled import Kernels, random_state
from ..instance import Instance, sample_instance
from ..metaheuristic import Metaheuristic
from .operators import OVER_BUDGET, VACANT, Population, breed
from .serial_sgs import Draft, Project

# A typical task lasts at most this many steps; finer times are rounded up.
_MOST_STEPS = 40
_MOST_CELLS = 2e7
_MOST_BUDGETS = 32
_WORD_BITS = 63
# How far apart members are at first: the mean difference of their times, in typical durations.
_INITIAL_SPACING = 1.5


class GeneticSearch(Metaheuristic):
    name = "genetic search"

    def __init__(self, instance: Instance, packed: PackedLimits, dues: Floats) -> None:
        lag = np.maximum(instance.links[2], 0.0)
        heads = np.stack([instance.release, dues.max() - dues])
        times = np.concatenate([instance.duration, heads.ravel(), lag.ravel()])
        self._step, is_exact = _time_step(times, instance.typical_duration)
        super().__init__(instance, KERNELS, warm_up, is_exact and instance.is_plain)

        def in_steps(values: Floats) -> Ints:
            rounded = np.rint(values / self._step) if is_exact else np.ceil(values / self._step)
            return np.minimum(rounded, _MOST_CELLS).astype(np.int64)

        budgets = instance.totals
        spending = np.zeros((len(instance.source), len(budgets)))
        spending[budgets.column, budgets.row] = budgets.amount
        # Powers of two bring the budgets to one scale without rounding.
        scale = 2.0 ** -np.frexp(np.abs(spending).max(axis=0))[1]
        self._project = project = Project(
            instance.option_start,
            in_steps(instance.duration),
            in_steps(heads),
            instance.links[0],
            instance.links[1].astype(np.uint32),
            in_steps(lag),
            *packed,
            spending * scale,
            budgets.ceiling * scale,
        )
        longest = np.maximum.reduceat(project.duration, instance.option_start[:-1])
        self._horizon = int(longest.sum() + project.lag[0].sum() + project.release.max() + 1)
        self._task_dues = instance.least_by_task(dues)

    @classmethod
    def of(cls, instance: Instance) -> GeneticSearch | None:
        dues = instance.lateness_dues
        if dues is None or instance.problem.travel is not None:
            return None
        if len(instance.totals) > _MOST_BUDGETS or np.isfinite(instance.totals.floor).any():
            return None
        packed = _pack(instance.capacities, len(instance.source))
        search = None if packed is None else cls(instance, packed, dues)
        fits = search and search._horizon * (len(search._project.supply) + 1) < _MOST_CELLS
        return search if fits else None

    def walk(self, budget: SearchBudget, compiled: bool) -> None:
        instance, project, work_per_child = self.instance, self._project, 4 * self.instance.count
        advance, draft = KERNELS.load(breed, compiled), self._empty_draft(budget.random)
        size = min(max(int(math.sqrt(budget.expected_work / work_per_child) / 7), 8), 200)
        members = self._first_members(size, budget.generator)
        children_per_task = budget.expected_work / work_per_child / instance.count
        widest = _INITIAL_SPACING * instance.typical_duration / self._step
        widest *= min(1.0, math.sqrt(children_per_task / 1000))
        adopted, reported = None, OVER_BUDGET
        while not budget.is_over:
            spacing = widest * (1 - budget.progress)
            if budget.run.plan is not adopted:
                adopted = budget.run.plan
                draft.order[0], draft.choice[:] = instance.as_list(adopted)
                advance(project, draft, members, 0, spacing)
            advance(project, draft, members, budget.take_slice(work_per_child), spacing)
            best = np.argmin(members.score[:-1])
            if members.score[best] < reported:
                reported = members.score[best]
                draft.order[0], draft.choice[:] = members.order[best, 0], members.choice[best]
                advance(project, draft, members, 0, spacing)
                starts = (draft.end[0] - project.duration[draft.choice]) * self._step
                budget.report(instance.as_plan(np.arange(instance.count), draft.choice, starts))

    def _first_members(self, size: int, draw: np.random.Generator) -> Population:
        instance, shape = self.instance, (size + 1, self.instance.count)
        spread = np.linspace(0, 1, size + 1)[:, None]
        orders = instance.urgent_first(self._task_dues, 1 + spread * draw.uniform(-1, 1, shape))
        choices = instance.option_start[:-1] + draw.integers(instance.option_counts, size=shape)
        return Population(
            score=np.full(size + 1, VACANT),
            choice=choices,
            order=np.ascontiguousarray(np.stack([orders, orders[:, ::-1]], 1), dtype=np.uint32),
            middle=np.full(shape, -np.inf),
            is_near=np.zeros(size, dtype=np.bool_),
            in_stretch=np.zeros(instance.count, dtype=np.bool_),
        )

    def _empty_draft(self, random: Ints) -> Draft:
        count, project = self.instance.count, self._project
        return Draft(
            random=random,
            choice=np.zeros(count, dtype=np.int64),
            order=np.zeros((2, count), dtype=np.uint32),
            end=np.zeros((2, count), dtype=np.int64),
            left=np.zeros(len(project.budget)),
            free=np.repeat(project.supply[:, None], self._horizon, axis=1),
            tally=np.zeros(self._horizon, dtype=np.int64),
        )


def _time_step(times: Floats, typical_duration: float) -> tuple[float, bool]:
    """The grid's step, and whether all the times lie on it."""
    step = common_step(times)
    if step is not None and typical_duration <= _MOST_STEPS * step:
        return step, True
    return typical_duration / _MOST_STEPS, False


# A project's `demand_start`, `demand_word`, `demand`, `supply` and `guards`.
PackedLimits = tuple[Ints, Ints, Ints, Ints, Ints]


def _pack(limits: Matrix, option_count: int) -> PackedLimits | None:
    """The limits as fields of 64-bit words, unless their amounts are not short decimals."""
    supply, guards, used_bits = [0], [0], 0
    word, demand = np.zeros((2, len(limits.row)), dtype=np.int64)
    for ceiling, own in zip(limits.ceiling, split_by_group(limits.row, len(limits)), strict=True):
        scale = decimal_scale(limits.amount[own])
        if scale is None or not 0 <= ceiling * scale < 2**52:
            return None
        whole_ceiling = math.floor(ceiling * scale)
        bits = whole_ceiling.bit_length() + 1
        if used_bits + bits > _WORD_BITS:
            supply, guards, used_bits = [*supply, 0], [*guards, 0], 0
        guards[-1] |= 1 << (used_bits + bits - 1)
        supply[-1] |= guards[-1] | whole_ceiling << used_bits
        amounts = np.minimum(np.rint(limits.amount[own] * scale), whole_ceiling).astype(np.int64)
        word[own], demand[own] = len(supply) - 1, amounts << used_bits
        used_bits += bits
    keys, entry = np.unique(limits.column * len(supply) + word, return_inverse=True)
    demands = np.zeros(len(keys), dtype=np.int64)
    np.add.at(demands, entry, demand)
    starts = np.searchsorted(keys, np.arange(option_count + 1) * len(supply))
    return starts, keys % len(supply), demands, np.array(supply), np.array(guards)


def warm_up() -> None:
    search = GeneticSearch.of(sample_instance())
    assert search is not None
    members = search._first_members(2, np.random.default_rng(0))
    KERNELS.load(breed)(search._project, search._empty_draft(random_state(0)), members, 1, 0.0)


KERNELS = Kernels(warm_up, breed)
