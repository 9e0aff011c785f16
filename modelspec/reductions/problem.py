"""A problem: a model as primitives."""

import importlib
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, Generic, Self, TypeVar

import numpy as np

import modelspec.reductions.constructs  # noqa: F401
from modelspec.arrays import Floats, Ints, Mask, mask_of, totals
from modelspec.model.base import Model
from modelspec.model.constraints import Bounded, Constraint
from modelspec.model.matroids import Intersection
from modelspec.model.objective import Level
from modelspec.model.origin import Origin
from modelspec.model.schedule.costs import TimedLevel
from modelspec.reductions.builder import REDUCED_LAST, Builder, Parts
from modelspec.reductions.clauses import Clause, Edits, constraint_clauses, edited_constraints
from modelspec.reductions.objective import Objective
from modelspec.reductions.primitives import Family, GroupRows, Primitive, Rows
from modelspec.reductions.resolution import Resolution
from modelspec.reductions.structure import Structure, find_structure

M = TypeVar("M", bound=Model, covariant=True)


def reduce_constraints(
    out: Builder, constraints: Sequence[Constraint]
) -> dict[Constraint, list[Primitive]]:
    """The primitives of each constraint, in the constraints' own order."""
    found = {constraint: Parts() for constraint in constraints}
    for constraint in sorted(constraints, key=lambda one: type(one) in REDUCED_LAST):
        out.reduce(constraint, constraint.origin, constraint, found[constraint])
        if not constraint.at_a_time:
            out.known += found[constraint].constraints
    return {constraint: parts.constraints for constraint, parts in found.items()}


class Problem(Generic[M]):
    """The choice of options, which every kind of model has, as primitives.

    `constraints` hold for the whole plan, and `primitives` has those of each construct, `at a time`
    or not. Column c is from 0 to `upper[c]`. Only reductions and the ledger read `model`.
    """

    # The positions of the options that a plan chooses.
    chosen: Callable[[Any], Ints] = staticmethod(np.asarray)

    def __init__(self, model: M) -> None:
        self.model, self.options, self.senses = model, model.options, model.senses
        out = Builder(model.options, model)
        self.primitives = reduce_constraints(out, model.constraints)
        levels = [self._reduce_level(out, level) for level in model.levels]
        self.auxiliaries, self.upper, self.integer = tuple(out.auxiliaries), out.upper, out.integer
        self.lines, self.timed_rules = tuple(out.lines), tuple(out.timed_rules)
        whole_plan = (own for one, own in self.primitives.items() if not one.at_a_time)
        lists = [*whole_plan, *(parts.constraints for parts in levels)]
        self.constraints: tuple[Primitive, ...] = tuple(one for own in lists for one in own)
        self.levels = tuple(map(self._objective, model.levels, levels))

    @classmethod
    def of(cls, model: Model) -> Self:
        """The model's problem, which is made once and kept with it."""
        if "_problem" not in vars(model):
            vars(model)["_problem"] = cls(model)  # type: ignore[arg-type]
        problem: Self = vars(model)["_problem"]
        return problem

    @staticmethod
    def _reduce_level(out: Builder, level: Level) -> Parts:
        parts = Parts()
        for term in level.terms:
            out.reduce(term, level.origin, term, parts)
        for cost in level.timed if isinstance(level, TimedLevel) else ():
            out.reduce(cost, level.origin, None, parts)
        return parts

    def _objective(self, level: Level, parts: Parts) -> Objective:
        size, gains = len(self.options), level.linear
        if self.auxiliaries or parts.gains:
            gains = np.pad(gains, (0, self.width - size))
            gains += sum(totals(columns, own, self.width) for columns, own in parts.gains)
        whole = not gains[~self.integer].any()
        return Objective(
            level.sense,
            level.origin,
            level.constant + parts.constant,
            gains,
            gains[:size],
            whole,
            tuple(parts.terms),
            tuple(parts.costs),
            tuple(parts.timed),
        )

    @property
    def width(self) -> int:
        """The number of columns."""
        return len(self.upper)

    @cached_property
    def rows(self) -> tuple[Rows, ...]:
        return tuple(one for one in self.constraints if isinstance(one, Rows))

    @cached_property
    def limits(self) -> tuple[GroupRows, ...]:
        """The rows over disjoint groups."""
        return tuple(one for one in self.constraints if isinstance(one, GroupRows))

    @cached_property
    def families(self) -> tuple[Family, ...]:
        return tuple(one for one in self.constraints if isinstance(one, Family))

    @cached_property
    def independence(self) -> Intersection:
        """All the families as one system."""
        return Intersection(len(self.options), [family.system for family in self.families])

    @cached_property
    def structure(self) -> Structure:
        return find_structure(self.constraints, len(self.options))

    @cached_property
    def resolutions(self) -> tuple[Resolution, ...]:
        levels = range(len(self.levels))
        return tuple(Resolution(partial(self.amounts, k), self.noise(k)) for k in levels)

    def amounts(self, level: int) -> tuple[Floats, bool]:
        """The numbers that make up a level's value, and whether it is a whole combination of them."""
        own = self.levels[level]
        if (steps := own.steps()) is not None:
            return steps, True
        return np.concatenate([own.gains, *(term.sizes() for term in own.terms)]), False

    def noise(self, level: int) -> float:
        """The rounding error of a level's value, beyond that of a number of its size."""
        return 0.0

    @cached_property
    def no_objective(self) -> Objective:
        """A level at which all plans are equal."""
        gains, origin = np.zeros(self.width), Origin(None, None, "")
        return Objective("minimize", origin, 0.0, gains, gains[: len(self.options)])

    def clauses(self) -> list[Clause]:
        """The parts of the model that can be dropped or loosened. With none, there is a plan."""

        def reached(limit: Bounded, plan: Any) -> Floats:
            return limit.reached(mask_of(self.chosen(plan), len(self.options)))

        return constraint_clauses(self.model.constraints, reached)

    def edited(self, edits: Edits) -> M:
        """The model with new limits for some of its clauses, and with nothing to optimize."""
        origin, nothing = self.no_objective.origin, self.no_objective.linear
        kind = type(self.model.levels[0]) if self.levels else Level
        level = kind(sense="maximize", origin=origin, constant=0.0, linear=nothing)
        constraints = tuple(edited_constraints(self.model.constraints, edits))
        return replace(self.model, levels=(level,), constraints=constraints)

    @property
    def is_valid(self) -> bool:
        """Whether the language would accept the model, which after an edit it may not."""
        return True

    def point(self, chosen: Mask) -> Floats:
        """The value of every column under a plan."""
        values = np.pad(chosen * 1.0, (0, self.width - len(chosen)))
        for auxiliary in self.auxiliaries:
            values[auxiliary.columns] = auxiliary.values(values)
        return values

    def beyond(self, known: Collection[type]) -> str | None:
        """Why a method that knows only these classes of constraint cannot take the problem."""
        for one in self.constraints:
            if type(one) not in known:
                return f"{one.origin} needs a method that takes any {one.sort}, such as `highs`"
        return None


def problem_of(model: Model) -> Any:
    """The problem of the model's own kind."""
    return importlib.import_module(f"modelspec.reductions.{model.kind}").PROBLEM.of(model)
