"""Give the terms of a schedule's objective their meaning."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from modelspec.arrays import Floats
from modelspec.errors import ModelError
from modelspec.language.grouping import Grouping, group_options
from modelspec.language.objective import (
    StatedLevel,
    holds_aggregate,
    only_argument,
    weight_and_core,
)
from modelspec.language.options import Ground
from modelspec.language.syntax import Expr, expressions_in
from modelspec.language.terms import ground_level
from modelspec.model.objective import sign_of
from modelspec.model.schedule.timing import Lateness, TimedLevel

_FORMS = (
    "a schedule's terms that read time are `makespan`, `sum(W * end)`, `sum(W * late(DUE))` "
    "and `max(W * late(DUE))`"
)


def ground_timed_level(ground: Ground, stated: StatedLevel, duration: Floats) -> TimedLevel:
    reader = _TimeReader(ground, stated, duration)
    untimed = []
    for coefficient, term in stated.terms:
        if any(part.is_call("mms") for part in expressions_in(term)):
            ground.source.problems.error("`mms` means nothing in a schedule", term.location)
        elif term.is_word("makespan") or reader.reads_time(term):
            with ground.source.problems.collecting():
                reader.add(coefficient, term)
        else:
            untimed.append((coefficient, term))
    level = ground_level(ground, replace(stated, terms=tuple(untimed)))
    return TimedLevel(
        sense=level.sense,
        origin=level.origin,
        constant=level.constant,
        linear=level.linear + sign_of(stated.sense) * reader.linear + 0.0,
        terms=level.terms,
        timed=tuple(term for term in reader.timed if term.weight.any()),
    )


class _TimeReader:
    """Gathers the timed terms, and the linear parts of sums such as `sum(end - task.ready)`."""

    def __init__(self, ground: Ground, stated: StatedLevel, duration: Floats) -> None:
        self._ground, self._stated, self._duration = ground, stated, duration
        scope = ground.source.scope
        self._words = ("end",) if scope.defines("start") else ("end", "start")
        self.linear = np.zeros(len(duration))
        self.timed: list[Lateness] = []

    def reads_time(self, expr: Expr) -> bool:
        return any(p.is_call("late") or p.is_word(*self._words) for p in expressions_in(expr))

    def add(self, coefficient: float, term: Expr) -> None:
        if term.is_word("makespan"):
            weight = self._stated.require_direction(coefficient, term, "minimize", "`makespan`")
            size = len(self._duration)
            self.timed.append(Lateness(np.full(size, weight), np.zeros(size), worst=True))
            return
        if not term.is_call("sum", "max") or term.keys:
            raise ModelError(f"this is no term that can be optimized; {_FORMS}", term.location)
        grouping = group_options(self._ground, (), term.where, keep_empty=False)
        ones = np.ones(len(grouping.groups.members))
        parts = list(self._parts(grouping, only_argument(term), ones))
        if term.is_call("max") and (len(parts) > 1 or parts[0][1].is_word("start")):
            raise ModelError(f"this is no term that can be optimized; {_FORMS}", term.location)
        for weights, core in parts:
            if self.reads_time(core):
                self._add_core(grouping, coefficient, weights, core, term.is_call("max"))
            else:
                values = coefficient * weights * grouping.member_numbers(core)
                self.linear[grouping.groups.members] += values

    def _parts(
        self, grouping: Grouping, expr: Expr, weights: Floats
    ) -> Iterator[tuple[Floats, Expr]]:
        """The expression as a sum of weight × (`end`, `start`, `late(...)` or no time at all)."""
        if not self.reads_time(expr) or expr.op == "word" or expr.is_call("late"):
            yield weights, expr
        elif expr.op in ("+", "-"):
            yield from self._parts(grouping, expr.args[0], weights)
            yield from self._parts(grouping, expr.args[1], weights if expr.op == "+" else -weights)
        elif expr.op == "neg":
            yield from self._parts(grouping, expr.args[0], -weights)
        else:
            weight, core = weight_and_core(expr, self._words)
            if core is expr or holds_aggregate(weight):
                raise ModelError(f"time cannot be read in this way; {_FORMS}", expr.location)
            yield from self._parts(grouping, core, weights * grouping.member_numbers(weight))

    def _add_core(
        self, grouping: Grouping, coefficient: float, weights: Floats, core: Expr, worst: bool
    ) -> None:
        members, name = grouping.groups.members, core.text.casefold()
        if np.all(weights <= 0) and not worst:
            coefficient, weights = -coefficient, -weights
        unit = Expr("number", core.location, text="1")
        grouping.require(weights >= 0, weights, "a weight cannot be negative", unit)
        weight, due = np.zeros((2, len(self._duration)))
        if weights.any():
            scale = self._stated.require_direction(coefficient, core, "minimize", f"`{name}`")
            weight[members] = scale * weights + 0.0
        if name == "late":
            if core.keys or core.where:
                raise ModelError("`late` takes no `per` or `where`", core.location)
            due[members] = grouping.member_numbers(only_argument(core))
        elif name == "start":
            due = self._duration.copy()
        self.timed.append(Lateness(weight, np.where(weight > 0, due, 0.0), worst))
