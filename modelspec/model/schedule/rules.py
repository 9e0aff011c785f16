"""The rules of a schedule whose quantity depends on times or on routes."""

from abc import abstractmethod
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from modelspec.arrays import Floats, Ints, Mask, maxima, minima, precise_totals, split_by_group
from modelspec.model.constraints import Bounded, Constraint, Limit
from modelspec.model.digest import digest, rows_digest
from modelspec.model.numbers import show, slack
from modelspec.model.schedule.intervals import Placement
from modelspec.model.schedule.timing import Travel

# A quantity on trips, with its factor for each member or option.
TripPart = tuple[Travel, Floats]


@dataclass(frozen=True, eq=False, kw_only=True)
class Kept(Limit):
    """A hard `keep` that fixes times. Each group has a `start` and an `end`, or NaN."""

    sort = "kept rows"

    start: Floats
    end: Floats


@dataclass(frozen=True, eq=False, kw_only=True)
class _Measured(Bounded):
    """A timed rule under one plan."""

    values: Floats
    wording: str

    @property
    def steps(self) -> Floats:
        return np.array([0.5])

    def totals(self, chosen: Mask) -> Floats:
        return self.values

    def _found(self, total: float) -> str:
        return f"{self.wording} {show(total)}"

    def _meaning(self) -> tuple[object, ...]:
        raise NotImplementedError("only the rule itself has a digest")


@dataclass(frozen=True, eq=False, kw_only=True)
class TimedRule(Bounded):
    """Limits on a quantity that the choice of options does not settle. Its meaning is `measure`."""

    wording = "the sum is"

    @abstractmethod
    def measure(self, placed: Placement) -> Floats:
        """Each group's quantity under a plan."""

    @property
    def steps(self) -> Floats:
        # Any fraction keeps the limits from being rounded to whole numbers.
        return np.array([0.5])

    def totals(self, chosen: Mask) -> Floats:
        raise NotImplementedError(f"{self.origin} cannot be judged without the plan's times")

    def without_last_trips(self) -> Self:
        return self

    def _limits(self) -> int:
        return rows_digest(self.groups.ids, self.lower, self.upper)


def under(rule: Constraint, placed: Placement) -> Constraint:
    """The rule in a form that the choice of options settles, for this one plan."""
    if not isinstance(rule, TimedRule):
        return rule
    return _Measured(
        origin=rule.origin,
        options=rule.options,
        groups=rule.groups,
        lower=rule.lower,
        upper=rule.upper,
        used=rule.used,
        values=rule.measure(placed),
        wording=rule.wording,
    )


def trip_values(parts: tuple[TripPart, ...], placed: Placement, own: Ints, rows: Ints) -> Floats:
    """What the trips of these rows come to, with the factors at the positions `own`."""
    each = (
        factors[own] * (placed.trips_in(travel) + placed.trips_home(travel))[rows]
        for travel, factors in parts
    )
    return sum(each, np.zeros(len(rows)))


@dataclass(frozen=True, eq=False, kw_only=True)
class TripLimit(TimedRule):
    """A sum, over the chosen members, of their `amounts` and of quantities on their trips."""

    sort = "limit on trips"

    amounts: Floats
    parts: tuple[TripPart, ...]
    reads_travel: bool

    def measure(self, placed: Placement) -> Floats:
        own, rows = placed.among(self.groups)
        values = self.amounts[own] + trip_values(self.parts, placed, own, rows)
        return precise_totals(self.groups.group[own], values, len(self.groups))

    def without_last_trips(self) -> Self:
        parts = tuple((replace(travel, last=None), factors) for travel, factors in self.parts)
        return replace(self, parts=parts)

    def _meaning(self) -> tuple[object, ...]:
        parts = (
            digest(travel.digest(self.options), self._by_member(f)) for travel, f in self.parts
        )
        return "trips", self.used, self._limits(), self._by_member(self.amounts), sorted(parts)


@dataclass(frozen=True, eq=False, kw_only=True)
class SpanLimit(TimedRule):
    """An upper limit on the time from a group's first start to its last end.

    A member that is first on its route adds its `lead` before that, and one that is last its `tail`.
    """

    sort = "limit on spans"
    wording = "the span is"

    lead: Floats
    tail: Floats

    def extremes(self, placed: Placement) -> tuple[Ints, Ints, Floats, Floats]:
        """The chosen members' groups and rows, and the trips that count before and after each."""
        own, rows = placed.among(self.groups)
        lead, tail = self.lead[own], self.tail[own]
        if lead.any() or tail.any():
            lead, tail = lead * (placed.before[rows] < 0), tail * placed.is_last[rows]
        return self.groups.group[own], rows, lead, tail

    def measure(self, placed: Placement) -> Floats:
        (group, rows, lead, tail), count = self.extremes(placed), len(self.groups)
        first = minima(group, placed.starts[rows], count)
        # Counted from the group's own start, or a timestamp would swallow the trips.
        since = first[group]
        last = maxima(group, placed.ends[rows] - since + tail, count, 0.0)
        spans = last + maxima(group, since - placed.starts[rows] + lead, count, 0.0)
        is_at_limit = np.abs(spans - self.upper) <= slack(np.where(np.isinf(first), 0.0, first))
        return np.where(is_at_limit & (self.upper > 0), self.upper, spans)

    def without_last_trips(self) -> Self:
        return replace(self, tail=0 * self.tail)

    def _meaning(self) -> tuple[object, ...]:
        return "span", self._limits(), self._by_member(self.lead), self._by_member(self.tail)


@dataclass(frozen=True, eq=False, kw_only=True)
class Reservoir(TimedRule):
    """A limit on the running total of the options that have started: its peak, or else its trough."""

    sort = "running total"
    wording = "the running total reaches"

    amounts: Floats
    is_upper: bool

    @property
    def rises(self) -> Floats:
        """The amounts, with the sign that makes the limit an upper one."""
        return self.amounts if self.is_upper else -self.amounts

    @property
    def room(self) -> Floats:
        """The limit on the total of `rises`."""
        return self.ceiling if self.is_upper else -self.floor

    def measure(self, placed: Placement) -> Floats:
        own, rows = placed.among(self.groups)
        order = np.argsort(placed.starts[rows], kind="stable")
        own, starts, peaks = own[order], placed.starts[rows[order]], np.zeros(len(self.groups))
        rises, groups = self.rises[own], split_by_group(self.groups.group[own], len(peaks))
        for group, steps in enumerate(groups):
            if len(times := starts[steps]):
                settled = np.diff(times, append=np.inf) > slack(times)
                peaks[group] = np.cumsum(rises[steps], dtype=np.longdouble)[settled].max(initial=0)
        return peaks if self.is_upper else 0.0 - peaks

    def _meaning(self) -> tuple[object, ...]:
        return "so far", self.used, self._limits(), self._by_member(self.amounts)
