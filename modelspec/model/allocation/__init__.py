"""The allocation kind: a plan is a set of options."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import ClassVar, Protocol

import numpy as np

from modelspec.errors import ModelError
from modelspec.model.base import Model
from modelspec.model.columns import Options, groups_by_role
from modelspec.model.constraints import Constraint, Independence, Origin
from modelspec.model.matroids import Oracle
from modelspec.model.objective import Level
from modelspec.model.rows import Rows, linear_rows
from modelspec.model.structure import Structure, find_structure
from modelspec.model.terms import WorstGroup

PLAN_ROLES = ("agent", "task", "device")

OptionRow = dict[str, str | None]


class Feature(Protocol):
    """What `motion`, `communicate` or `dimension` adds to an allocation."""

    @property
    def digest(self) -> str: ...


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class AllocationModel(Model):
    kind: ClassVar[str] = "allocation"

    levels: tuple[Level, ...]
    features: Mapping[str, Feature] = field(default_factory=dict)

    @property
    def senses(self) -> tuple[str, ...]:
        # A model with only ranks has no level to score, and is always about chores.
        return tuple(level.sense for level in self.levels) or ("minimize",)

    @cached_property
    def optimistic_levels(self) -> tuple[Level, ...]:
        """The levels to find bounds on. They differ from `levels` where a share is not exact."""
        levels = []
        for level in self.levels:
            terms = tuple(t.optimistic if isinstance(t, WorstGroup) else t for t in level.terms)
            levels.append(level if terms == level.terms else replace(level, terms=terms))
        return tuple(levels)

    @cached_property
    def rows(self) -> dict[Constraint, Rows]:
        """The constraints that are linear in the options, as rows."""
        return linear_rows(self.constraints)

    @cached_property
    def structure(self) -> Structure:
        return find_structure(self.constraints, len(self.options))

    def with_matroid(
        self, independent: Callable[[list[OptionRow]], bool], label: str = "oracle"
    ) -> AllocationModel:
        """A copy with one more constraint: `independent(chosen rows)` must be true.

        Bounds and guarantees then rest on the function describing a matroid. That is spot-checked
        here, and cannot be proved.
        """
        options = self.options
        oracle = Oracle(len(options), _RowTest(options, independent))
        if not oracle.test([]):
            raise ModelError(f"`{label}` is not a matroid: it rejects the empty set")
        if failure := oracle.sampled_failure():
            axiom, small, large = failure
            first, second = options.describe_all(small), options.describe_all(large)
            why = f"it accepts {second} but not its subset {first}"
            if axiom == "exchange":
                why = (
                    f"it accepts {first} and {second}, but nothing in the second extends the first"
                )
            raise ModelError(f"`{label}` is not a matroid: {why}")
        constraint = Independence(
            origin=Origin(None, label, "with_matroid"),
            options=options,
            groups=groups_by_role(options, (), np.arange(len(options))),
            family=oracle,
            data=f"oracle {label}",
            flaw="is rejected by the oracle",
        )
        return replace(self, constraints=(*self.constraints, constraint))

    def _meaning(self) -> tuple[object, ...]:
        features = sorted((name, feature.digest) for name, feature in self.features.items())
        return [level.digest(self.options) for level in self.levels], features


class _RowTest:
    """Shows a user's oracle the options as rows of names."""

    def __init__(self, options: Options, test: Callable[[list[OptionRow]], bool]) -> None:
        self._rows = options.rows(np.arange(len(options)), PLAN_ROLES)
        self._test = test

    def __call__(self, chosen: list[int]) -> bool:
        return bool(self._test([self._rows[option] for option in chosen]))
