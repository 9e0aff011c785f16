"""The terms of a schedule's objective that read times or routes. All are costs."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np

from modelspec.arrays import Floats, Ints, indices
from modelspec.model.columns import Frozen, Options
from modelspec.model.digest import digest, rows_digest
from modelspec.model.numbers import slack
from modelspec.model.objective import Level
from modelspec.model.penalties import SoftRule
from modelspec.model.schedule.intervals import Placement
from modelspec.model.schedule.rules import SpanLimit, TripLimit, TripPart, trip_values, under


class TimedTerm(Frozen, ABC):
    """A construct of the objective that the choice of options does not settle. Its meaning is `cost`."""

    @property
    @abstractmethod
    def name(self) -> str:
        """What the term is, in a few words."""

    @property
    def is_regular(self) -> bool:
        """Whether it never costs more to start a task sooner, if all keep their order."""
        return True

    @abstractmethod
    def cost(self, placed: Placement) -> float: ...

    @abstractmethod
    def digest(self, options: Options) -> tuple[Any, ...]: ...


@dataclass(frozen=True, eq=False)
class Deviation(TimedTerm):
    """Weight × the deviation of a moment from a due time: its sum or, if `worst`, its maximum.

    Both arrays have an entry for every option. `shape` is tardiness (`late`), earliness (`early`),
    or the unit penalty of a late job (`tardy`). `home` is the end plus any last trip. `by_task`
    counts a crew once, by the member that ends last.
    """

    weight: Floats
    due: Floats
    worst: bool
    shape: Literal["late", "early", "tardy"] = "late"
    moment: Literal["start", "end", "home"] = "end"
    by_task: bool = False

    @cached_property
    def members(self) -> Ints:
        return indices(self.weight)

    @cached_property
    def is_makespan(self) -> bool:
        """Whether this is a multiple of the time at which the last task ends."""
        is_last_end = self.worst and self.shape == "late" and self.moment != "start"
        return is_last_end and not self.due.any() and bool(np.all(self.weight == self.weight[:1]))

    @property
    def name(self) -> str:
        if self.is_makespan:
            return "makespan"
        late = "lateness" if self.due.any() else f"{self.moment} time"
        what = {"late": late, "early": "earliness", "tardy": "weight of late tasks"}[self.shape]
        return f"{'largest' if self.worst else 'total'} {what}"

    @property
    def is_regular(self) -> bool:
        return self.shape != "early"

    def of_each(self, options: Ints, times: Floats) -> Floats:
        """What these options cost, if their moments come at these times."""
        weight, due = self.weight[options], self.due[options]
        if self.shape == "tardy":
            return weight * (times > due + slack(due))
        return weight * np.maximum(0.0, times - due if self.shape == "late" else due - times)

    def total(self, options: Ints, times: Floats) -> float:
        each = self.of_each(options, times)
        return float(each.max(initial=0.0)) if self.worst else math.fsum(each.tolist())

    def moments(self, placed: Placement) -> tuple[Ints, Floats]:
        """The rows that count, and the moment of each."""
        times = placed.starts if self.moment == "start" else placed.ends
        if self.moment == "home":
            times = times + placed.trips_home(placed.intervals.travel)
        rows = placed.ending_row if self.by_task else np.arange(len(times))
        return rows[rows >= 0], times[rows[rows >= 0]]

    def cost(self, placed: Placement) -> float:
        rows, times = self.moments(placed)
        return self.total(placed.options[rows], times)

    def digest(self, options: Options) -> tuple[Any, ...]:
        numbers = rows_digest(options.ids, self.weight, self.due)
        return self.worst, numbers, self.shape, self.moment, self.by_task


class Lateness(Deviation):
    """Weighted tardiness of the options' own ends. The makespan and `sum(end)` are due at 0."""

    def digest(self, options: Options) -> tuple[Any, ...]:
        return super().digest(options)[:2]


@dataclass(frozen=True, eq=False)
class TripCost(TimedTerm):
    """A sum, over the chosen options, of their `amounts` and of quantities on their trips."""

    amounts: Floats
    parts: tuple[TripPart, ...]

    name = "trips"

    def cost(self, placed: Placement) -> float:
        trips = trip_values(self.parts, placed, placed.options, np.arange(len(placed.options)))
        return math.fsum([*self.amounts[placed.options].tolist(), *trips.tolist()])

    def digest(self, options: Options) -> tuple[Any, ...]:
        parts = (digest(one.digest(options), rows_digest(options.ids, f)) for one, f in self.parts)
        return False, rows_digest(options.ids, self.amounts), "trips", *sorted(parts)


@dataclass(frozen=True, eq=False)
class Excess(TimedTerm):
    """Σ over a rule's groups of weight × the amount by which each breaks it.

    A cost on spans is this, with a limit of 0. `soft` is the soft rule that it pays for, if any.
    """

    rule: SpanLimit | TripLimit
    weights: Floats
    soft: SoftRule | None = None

    @property
    def name(self) -> str:
        return "penalty" if self.soft else "spans"

    @property
    def is_regular(self) -> bool:
        return not isinstance(self.rule, SpanLimit)

    def cost(self, placed: Placement) -> float:
        return math.fsum((self.weights * under(self.rule, placed).excess(placed.chosen)).tolist())

    def digest(self, options: Options) -> tuple[Any, ...]:
        return False, rows_digest(self.rule.groups.ids, self.weights), "excess", self.rule.digest


@dataclass(frozen=True, eq=False, kw_only=True)
class TimedLevel(Level):
    """An allocation's level, whose gain is then reduced by the cost of the `timed` terms."""

    timed: tuple[TimedTerm, ...] = ()

    @property
    def all_terms(self) -> tuple[object, ...]:
        return (*self.terms, *self.timed)

    def value_at(self, placed: Placement) -> float:
        costs = [-term.cost(placed) for term in self.timed]
        return self.sign * math.fsum([self.gain(placed.chosen), *costs]) + 0.0

    def digest(self, options: Options) -> str:
        return digest(super().digest(options), sorted(t.digest(options) for t in self.timed))
