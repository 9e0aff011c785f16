"""What each kind of model shows of itself. Its module in this package is named after the kind."""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any, Protocol, cast

from modelspec.certify.checker import Records
from modelspec.certify.result import ResultDocument
from modelspec.model.base import Model
from modelspec.model.matroids import ListedSets
from modelspec.model.numbers import counted
from modelspec.model.penalties import soft_rules
from modelspec.reductions.problem import problem_of
from modelspec.report.pictures import Figure

if TYPE_CHECKING:
    from rich.console import RenderableType


class View(Protocol):
    """The functions of a kind's module."""

    def structure(self, model: Any) -> list[str]:
        """Sentences for `check`, on what the constraints amount to and what can be guaranteed."""

    def terminal(self, model: Any, result: ResultDocument) -> list[RenderableType]:
        """The plan of a result that has one, short enough to read."""

    def draw(self, model: Any, result: ResultDocument, figure: Figure) -> None:
        """The picture of a result that has a plan."""


def shown_tables(model: Model, tables: dict[str, Records], exact: bool) -> dict[str, Records]:
    """A result's tables for people: a view may define this to turn times into clock times.

    With `exact`, nothing may be lost, since the table may come back as a plan.
    """
    convert = getattr(view_of(model), "shown_tables", None)
    return tables if convert is None else dict(convert(model, tables, exact))


def view_of(model: Model) -> View:
    return cast(View, importlib.import_module(f"modelspec.report.{model.kind}"))


def constraint_lines(model: Model) -> list[str]:
    """What each constraint is. For listed sets that are no matroid, two sets that show it."""
    lines = []
    for constraint, primitives in problem_of(model).primitives.items():
        # Auxiliary quantities come before the rows that read them.
        what, system = (
            (primitives[-1].sort, primitives[-1].system) if primitives else ("no limit", None)
        )
        what = constraint.sort or what
        if len(constraint.groups) > 1:
            what += f", {counted(len(constraint.groups), 'group')}"
        if isinstance(system, ListedSets):
            if system.exchange_failure is None:
                what += ", a matroid"
            else:
                small, large = (
                    model.options.describe_all(s, most=20) for s in system.exchange_failure
                )
                what += ", not a matroid: the exchange axiom fails, "
                what += f"as nothing in {large} extends {small}"
        lines.append(f"{constraint.origin}: {what}")
    for soft in soft_rules(model.levels):
        sort, groups = soft.rule.sort or "limit", counted(len(soft.rule.groups), "group")
        lines.append(f"{soft.rule.origin}: soft {sort}, {groups}")
    return lines
