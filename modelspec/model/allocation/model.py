"""The model of an allocation."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import ClassVar, Protocol

import numpy as np

from modelspec.errors import ModelError
from modelspec.model.base import Model
from modelspec.model.columns import Options, groups_by_role
from modelspec.model.constraints import Independence
from modelspec.model.matroids import Oracle
from modelspec.model.origin import Origin

PLAN_ROLES = ("agent", "task", "device")

OptionRow = dict[str, str | None]


class Feature(Protocol):
    """What `motion`, `communicate` or `dimension` adds to an allocation."""

    @property
    def digest(self) -> str: ...


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class AllocationModel(Model):
    """A model whose plan is a set of options."""

    kind: ClassVar[str] = "allocation"

    features: Mapping[str, Feature] = field(default_factory=dict)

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
