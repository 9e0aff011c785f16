"""Give the terms of a schedule's objective their meaning."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from modelspec.arrays import Floats, totals
from modelspec.errors import ModelError
from modelspec.language.grouping import Grouping, group_options
from modelspec.language.objective import StatedLevel, only_argument, weight_and_core
from modelspec.language.options import Ground
from modelspec.language.schedule.linear_forms import (
    FORMS,
    is_trip,
    linear_parts,
    reads_plan,
    timed_words,
)
from modelspec.language.schedule.rules import span_limit
from modelspec.language.schedule.travel import Trips
from modelspec.language.syntax import Expr, expressions_in
from modelspec.language.terms import ground_level
from modelspec.model.objective import sign_of
from modelspec.model.penalties import Penalty
from modelspec.model.schedule.costs import (
    Deviation,
    Excess,
    Lateness,
    TimedLevel,
    TimedTerm,
    TripCost,
)
from modelspec.model.schedule.rules import SpanLimit, TripLimit
from modelspec.model.schedule.timing import Travel
from modelspec.model.terms import InUse


@dataclass(frozen=True)
class Timing:
    """What the terms need to know of the model. `lengths` is None unless every option's is fixed."""

    trips: Trips
    crews: bool
    lengths: Floats | None


def ground_timed_level(ground: Ground, stated: StatedLevel, timing: Timing) -> TimedLevel:
    reader = _TimeReader(ground, stated, timing)
    untimed = []
    for coefficient, term in stated.terms:
        if any(part.is_call("mms") for part in expressions_in(term)):
            ground.source.problems.error("`mms` means nothing in a schedule", term.location)
        elif term.is_word("makespan") or reads_plan(term, reader.words):
            with ground.source.problems.collecting():
                reader.add(coefficient, term)
        else:
            untimed.append((coefficient, term))
    level, terms = ground_level(ground, replace(stated, terms=tuple(untimed))), []
    for one in level.terms:
        if isinstance(one, Penalty) and isinstance(one.soft.rule, SpanLimit | TripLimit):
            reader.timed.append(Excess(one.soft.rule, one.weights, one.soft))
        else:
            terms.append(one)
    if factors := tuple((table, own + 0.0) for table, own in reader.on_trips.items() if own.any()):
        reader.timed.append(TripCost(np.zeros(len(ground.options)), factors))
    return TimedLevel(
        sense=level.sense,
        origin=level.origin,
        constant=level.constant,
        linear=level.linear + sign_of(stated.sense) * reader.linear + 0.0,
        terms=(*terms, *reader.in_use),
        timed=tuple(reader.timed),
    )


class _TimeReader:
    """Gathers the timed terms, and the other parts of sums such as `sum(end - task.ready)`."""

    def __init__(self, ground: Ground, stated: StatedLevel, timing: Timing) -> None:
        self._ground, self._stated, self._timing = ground, stated, timing
        self.words, self._size = timed_words(ground.source.scope), len(ground.options)
        self.linear = np.zeros(self._size)
        self.timed: list[TimedTerm] = []
        self.on_trips: dict[Travel, Floats] = {}
        self.in_use: list[InUse] = []

    def add(self, coefficient: float, term: Expr) -> None:
        if term.is_word("makespan"):
            weight = self._stated.require_direction(coefficient, term, "minimize", "`makespan`")
            numbers = np.full(self._size, weight), np.zeros(self._size)
            if self._timing.trips.homecoming is None:
                self._add_term(Lateness(*numbers, worst=True))
            else:
                self._add_term(Deviation(*numbers, worst=True, moment="home"))
            return
        if not term.is_call("sum", "max"):
            raise _unknown(term)
        if any(reads_plan(part, self.words) for part in filter(None, (*term.keys, term.where))):
            raise ModelError("keys and conditions cannot read scheduled times", term.location)
        grouping = group_options(self._ground, term.keys, term.where, keep_empty=False)
        inner, is_sum = only_argument(term), term.is_call("sum")
        factor, core = weight_and_core(inner, self.words)
        if not term.keys:
            self._add_parts(grouping, coefficient, term, inner, grouping.member_numbers)
        elif is_sum and core.is_call("sum") and not (core.keys or core.where):
            each = grouping.group_numbers(factor)[grouping.groups.group]
            self._add_parts(
                grouping, coefficient, term, only_argument(core), grouping.member_numbers, each
            )
        else:
            self._add_per_group(grouping, coefficient, term)

    def _add_term(self, term: Deviation) -> None:
        self.timed += [term] * bool(term.weight.any())

    def _add_parts(
        self,
        grouping: Grouping,
        coefficient: float,
        term: Expr,
        summed: Expr,
        numbers: Callable[[Expr], Floats],
        factors: Floats | None = None,
    ) -> None:
        """A sum or a maximum over options."""
        members = grouping.groups.members
        factors = np.ones(len(members)) if factors is None else factors
        parts = list(linear_parts(summed, factors, self.words, numbers))
        if term.is_call("max") and not (
            len(parts) == 1 and (parts[0][1].is_word("end") or parts[0][1].is_call("late", "early"))
        ):
            raise _unknown(term)
        for weights, core in parts:
            if is_trip(core, self.words):
                table, cost = (
                    self._timing.trips.of(core),
                    -sign_of(self._stated.sense) * coefficient,
                )
                own = totals(members, cost * weights, self._size)
                self.on_trips[table] = self.on_trips.get(table, 0.0) + own
            elif not reads_plan(core, self.words):
                self.linear += totals(members, coefficient * weights * numbers(core), self._size)
            elif grouping.groups.are_disjoint and not core.is_word("span"):
                self._add_deviation(grouping, coefficient, weights, core, term, numbers, False)
            else:
                raise _unknown(term)

    def _add_per_group(self, grouping: Grouping, coefficient: float, term: Expr) -> None:
        """`sum(W * span per KEY)`, or the times of a task under `per used task`."""
        if not term.is_call("sum"):
            raise _unknown(term)
        groups, options = grouping.groups, self._ground.options
        by_task = grouping.used and grouping.key_roles == ["task"]
        ones = np.ones(len(groups))
        for weights, core in linear_parts(term.args[0], ones, self.words, grouping.group_numbers):
            if is_trip(core, self.words):
                raise _unknown(term)
            if core.is_word("span") and "span" in self.words:
                self._add_spans(grouping, coefficient, weights, core)
            elif grouping.used and not reads_plan(core, self.words):
                each = sign_of(self._stated.sense) * coefficient * grouping.group_numbers(core)
                fields = {"values": np.ones(len(groups.members)), "weights": weights * each + 0.0}
                self.in_use.append(InUse(options=options, groups=groups, **fields))
            elif by_task:
                self._require_whole_crews(grouping, term)

                def numbers(expr: Expr) -> Floats:
                    return grouping.group_numbers(expr)[groups.group]

                own = weights[groups.group]
                self._add_deviation(grouping, coefficient, own, core, term, numbers, True)
            else:
                why = "a group has no time of its own; only `per used task` can read the task's"
                raise ModelError(why, term.location)

    def _require_whole_crews(self, grouping: Grouping, term: Expr) -> None:
        task, members = self._ground.options.codes("task"), grouping.groups.members
        if self._timing.crews and np.isin(task, task[members]).sum() > len(members):
            why = "a task's times are those of its whole crew, so `where` can read only the task"
            raise ModelError(why, term.location)

    def _add_spans(
        self, grouping: Grouping, coefficient: float, weights: Floats, core: Expr
    ) -> None:
        if np.all(weights <= 0):
            coefficient, weights = -coefficient, -weights
        if np.any(weights < 0):
            raise ModelError("the weight of a span cannot be negative", core.location)
        if weights.any():
            scale = self._stated.require_direction(coefficient, core, "minimize", "`span`")
            options, origin = self._ground.options, self._stated.origin
            common = {"origin": origin, "options": options, "groups": grouping.groups}
            rule = span_limit(self._timing.trips, grouping, common, np.zeros(len(weights)))
            self.timed.append(Excess(rule, scale * weights + 0.0))

    def _add_deviation(
        self,
        grouping: Grouping,
        coefficient: float,
        weights: Floats,
        core: Expr,
        term: Expr,
        numbers: Callable[[Expr], Floats],
        by_task: bool,
    ) -> None:
        members, worst = grouping.groups.members, term.is_call("max")
        shape, due_at = self._shape(core)
        if np.all(weights <= 0) and not worst:
            coefficient, weights = -coefficient, -weights
        unit = Expr("number", core.location, text="1")
        grouping.require(weights >= 0, weights, "a weight cannot be negative", unit)
        weight, due = np.zeros((2, self._size))
        if weights.any():
            what = "a count of late tasks" if shape == "tardy" else f"`{core.text.casefold()}`"
            scale = self._stated.require_direction(coefficient, core, "minimize", what)
            weight[members] = scale * weights + 0.0
        if due_at is not None:
            due[members] = numbers(due_at)
        by_task, lengths = by_task and self._timing.crews, self._timing.lengths
        if core.is_word("start") and (by_task or lengths is None):
            self._add_term(Deviation(weight, due, worst, moment="start", by_task=by_task))
            return
        if core.is_word("start") and lengths is not None:
            due = lengths
        due = np.where(weight > 0, due, 0.0)
        if shape == "late" and not by_task:
            self._add_term(Lateness(weight, due, worst))
        else:
            self._add_term(Deviation(weight, due, worst, shape, by_task=by_task))

    def _shape(self, core: Expr) -> tuple[Literal["late", "early", "tardy"], Expr | None]:
        """What a core measures, and from which time."""
        if core.op == "word":
            return "late", None
        if core.op == "call":
            if core.keys or core.where:
                raise ModelError(f"`{core.text}` takes no `per` or `where`", core.location)
            return "late" if core.is_call("late") else "early", only_argument(core)
        end, due = core.args if core.op == ">" else core.args[::-1]
        if not end.is_word("end") or reads_plan(due, self.words):
            raise ModelError(f"time cannot be read in this way; {FORMS}", core.location)
        return "tardy", due


def _unknown(term: Expr) -> ModelError:
    return ModelError(f"this is no term that can be optimized; {FORMS}", term.location)
