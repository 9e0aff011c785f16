"""What all kinds of model have in common."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import ClassVar

from modelspec.errors import Diagnostic
from modelspec.model.columns import Frozen, Options
from modelspec.model.constraints import Constraint
from modelspec.model.digest import digest, rows_digest
from modelspec.model.numbers import counted
from modelspec.model.objective import Level

ParamValue = float | str | bool

EMPTY_PLAN_WARNING = (
    "the best plan is to do nothing; if tasks must be done, add `exactly 1 per task`"
)


@dataclass(frozen=True)
class Heading:
    """What a model says of itself. None of it is part of the model's meaning."""

    file: str
    title: str | None
    params: Mapping[str, ParamValue]
    warnings: tuple[Diagnostic, ...]
    inputs: tuple[Path, ...]


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Model(Frozen, ABC):
    """A loaded model. It never changes."""

    kind: ClassVar[str]

    heading: Heading
    options: Options
    constraints: tuple[Constraint, ...]
    levels: tuple[Level, ...]

    @property
    def title(self) -> str | None:
        return self.heading.title

    @property
    def params(self) -> Mapping[str, ParamValue]:
        return dict(self.heading.params)

    @property
    def warnings(self) -> tuple[Diagnostic, ...]:
        return self.heading.warnings

    @property
    def senses(self) -> tuple[str, ...]:
        """`minimize` or `maximize`, for each level of the objective."""
        # A model with only ranks has no level to score, and is always about chores.
        return tuple(level.sense for level in self.levels) or ("minimize",)

    @abstractmethod
    def _meaning(self) -> tuple[object, ...]:
        """Digests of all that this kind adds to the options and constraints."""

    @cached_property
    def fingerprint(self) -> str:
        constraints = sorted(constraint.digest for constraint in self.constraints)
        return digest(self.kind, rows_digest(self.options.ids), constraints, *self._meaning())

    @property
    def sizes(self) -> dict[str, int]:
        """How many there are of each thing, by its singular noun."""
        entities = {role: len(column.labels) for role, column in self.options.columns.items()}
        return entities | {"option": len(self.options), "constraint": len(self.constraints)}

    def __repr__(self) -> str:
        sizes = ", ".join(counted(count, noun) for noun, count in self.sizes.items())
        return f"<{self.kind} model {self.title or self.heading.file!r}: {sizes}>"
