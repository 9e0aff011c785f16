"""The Lagrangian bound on the gain of any plan, from multipliers that need not be trusted.

Each entry of a witness stands for an inequality w·x ≤ h that every plan x meets. So for gains c,

    c·x ≤ Σ h + Σ over columns of upper × max(0, c − Σ w).

Rounding errors are tracked and added, so the bound stays valid whatever the witness holds.
"""

import math
from collections.abc import Iterable, Sequence
from typing import assert_never

import numpy as np

from modelspec.algorithms.submodular import joint_best
from modelspec.arrays import Floats, Ints, indices, totals
from modelspec.certify.checker import Records, conflict_entry
from modelspec.certify.schema import BadWitness, Schema
from modelspec.certify.witnesses import (
    ChoiceEntry,
    EarlierEntry,
    MixEntry,
    RuleEntry,
    TermEntry,
    at_least,
    named,
    read_numbers,
)
from modelspec.model.base import Model
from modelspec.model.numbers import EPSILON, decimal_scale, slack
from modelspec.reductions.matrix import Matrix
from modelspec.reductions.objective import GroupTerm, MaxMin, Objective, Submodular
from modelspec.reductions.primitives import Auxiliary, Cuts, Primitive
from modelspec.reductions.problem import Problem
from modelspec.reductions.structure import one_system

_MOST_GROUPS_NAMED = 20


class ReducedGains:
    """A constant and a gain for each column, with the rounding errors of all that was added."""

    def __init__(self, gains: Floats, constant: float = 0.0) -> None:
        self._reduced = gains.copy()
        self._error = np.zeros(len(gains))
        self._parts = [constant]

    def add_constant(self, value: float, size: float = 0.0) -> None:
        """Add a number whose computation involved magnitudes up to `size`."""
        self._parts += [value, 4 * EPSILON * max(size, abs(value))]

    def add_gains(self, options: Ints, gains: Floats) -> None:
        """Add to the gains of these options, which may repeat."""
        own: Ints | slice = slice(None)
        # Thousands of small constraints must not each make a pass over all the options.
        if 32 * len(options) < len(self._reduced):
            own, options = np.unique(options, return_inverse=True)
        count = len(self._reduced[own])
        self._reduced[own] += totals(options, gains, count)
        repeats = np.bincount(options, minlength=count)
        sizes = (repeats + 2) * totals(options, np.abs(gains), count) + np.abs(self._reduced[own])
        self._error[own] += EPSILON * sizes * (repeats > 0)

    def take_gains(self, options: Ints) -> Floats:
        """Remove and return what these options still gain, rounded up, for a term to account for."""
        gains = self._reduced[options] + self._error[options]
        self._reduced[options] = self._error[options] = 0.0
        return gains

    def add_prices(self, rows: Matrix, prices: Floats) -> None:
        paid = (prices * rows.priced_limits(prices))[indices(prices)]
        if not np.isfinite(paid).all():
            raise BadWitness("a price has the sign of a limit that the constraint does not have")
        self.add_constant(math.fsum(paid.tolist()), float(np.abs(paid).sum()))
        self.add_gains(rows.column, -prices[rows.row] * rows.amount)


class Lagrangian(ReducedGains):
    """The sum above for one level of a problem, built up one entry at a time.

    `earlier` are the objectives that the plans reach at the levels before.
    """

    def __init__(
        self, problem: Problem[Model], level: Objective, earlier: Sequence[float] = ()
    ) -> None:
        super().__init__(level.gains, level.constant)
        self._problem, self._earlier = problem, earlier
        # By key, so that the order in which terms are written does not change the bound.
        self._waiting = sorted(level.terms, key=lambda term: term.key)
        # The constraints drawn on, each with the groups of it that were.
        self._used: dict[Primitive, list[str]] = {}

    def add_witness(self, entries: Iterable[ChoiceEntry], absorb: bool = True) -> None:
        """Apply the entries, and bound the terms that have none. Call it once, after any other gains.

        With `absorb`, a submodular term that has no entry takes over the gain that its members have left.
        """
        for entry in entries:
            if entry["type"] == "prices" or entry["type"] == "weights":
                self._add_rule(entry)
            elif entry["type"] == "mix" or entry["type"] == "term":
                self._add_term(entry)
            elif entry["type"] == "earlier":
                self._add_earlier(entry)
            else:
                assert_never(entry)
        for term in sorted(self._waiting, key=lambda term: isinstance(term, Submodular)):
            if isinstance(term, MaxMin):
                self._add_mix(term, np.ones(len(term.groups)))
            else:
                members = term.groups.members
                gains = self.take_gains(members) if absorb else np.zeros(len(members))
                self.add_constant(joint_best(term, gains))
        self._waiting = []

    def _add_rule(self, entry: RuleEntry) -> None:
        problem = self._problem
        if entry["type"] == "prices":
            rows = named(problem.rows, entry["constraint"], "with rows to put prices on")
            prices = read_numbers(rows.names, entry["prices"])
            self.add_prices(rows, prices)
            priced = indices(prices)[: _MOST_GROUPS_NAMED + 1].tolist()
            self._used.setdefault(rows, []).extend(map(rows.names.describe, priced))
            drawn_on: Sequence[Primitive] = rows.relies_on
        else:
            drawn_on = [
                named(problem.constraints, key, "on the whole plan") for key in entry["constraints"]
            ]
            if (system := one_system(drawn_on, len(problem.options))) is None:
                raise BadWitness("the constraints of a `weights` witness are not one matroid")
            weights = read_numbers(problem.options, entry["weights"])
            self.add_constant(system.best_weight(weights))
            self.add_gains(weighted := indices(weights != 0), -weights[weighted])
        self._used = {constraint: [] for constraint in drawn_on} | self._used

    def _add_term(self, entry: MixEntry | TermEntry) -> None:
        term: GroupTerm | None = next((t for t in self._waiting if t.key == entry["term"]), None)
        if term is None:
            raise BadWitness("the objective has no such term, or it has two witnesses")
        self._waiting.remove(term)
        if isinstance(term, MaxMin) and entry["type"] == "mix":
            self._add_mix(term, read_numbers(term.groups, entry["weights"], least=0.0))
        elif isinstance(term, Submodular) and entry["type"] == "term":
            gains = read_numbers(term.options, entry["gains"])[term.groups.members]
            self.add_constant(joint_best(term, -gains))
            self.add_gains(term.groups.members, gains)
        else:
            raise BadWitness(f"a `{entry['type']}` witness does not fit the {term.name}")

    def _add_mix(self, term: MaxMin, weights: Floats) -> None:
        if not weights.sum() > 0:
            raise BadWitness("the weights of a mix are all 0")
        gains = (weights / weights.sum())[term.groups.group] * term.worths
        self.add_gains(term.groups.members, gains)
        self.add_constant(0.0, size=8 * float(np.abs(gains).sum()))

    def _add_earlier(self, entry: EarlierEntry) -> None:
        """Timed terms only ever take from a level's gain, so its linear part is at least as good."""
        position, price = at_least(entry["level"], 1.0), at_least(entry["price"], 0.0)
        at, levels = int(position) - 1, self._problem.levels
        if not position.is_integer() or at >= len(self._earlier) or levels[at].terms:
            raise BadWitness("only an earlier level that is linear can have a price")
        level, reached = levels[at], levels[at].sign * self._earlier[at]
        spare = level.constant - reached + slack(reached)
        self.add_constant(price * spare, size=price * (abs(level.constant) + abs(reached)))
        self.add_gains(np.arange(len(level.gains)), price * level.gains)

    def total(self) -> float:
        assert not self._waiting, "the terms are bounded by `add_witness`"
        upper = self._problem.upper
        gains = (self._reduced + self._error) * np.where(upper == 1, 1.0, upper * (1 + 2 * EPSILON))
        total = math.fsum([*self._parts, *gains[gains > 0].tolist()])
        if not math.isfinite(total):
            raise BadWitness("the witness gives no finite bound")
        return total + 2 * EPSILON * abs(total)

    def conflict(self) -> Records:
        """The statements drawn on, if they bound a gain of 0 by a negative number (Farkas's lemma)."""
        if self.total() >= 0:
            raise BadWitness("the witness does not show that there is no plan")
        found = []
        # Rows that only define a quantity, or follow from others, are no part of a clash.
        stated = (one for one in self._used if not isinstance(one, Auxiliary | Cuts))
        for constraint in sorted(stated, key=lambda one: one.origin.line or 0):
            groups = self._used[constraint]
            few = groups if 0 < len(groups) <= _MOST_GROUPS_NAMED else [""]
            found += [conflict_entry(constraint.origin, group or None) for group in few]
        return found


def farkas_conflict(problem: Problem[Model], witness: object) -> Records:
    """The statements that clash, if a witness on the constraints alone proves that they do."""
    total = Lagrangian(problem, problem.no_objective)
    total.add_witness(Schema[RuleEntry](RuleEntry).read(witness))
    return total.conflict()


def rounded_down(bound: float, constant: float, steps: Floats | None) -> float:
    """Tighten an upper bound on a gain that is a constant plus a whole combination of the steps."""
    scale = None if steps is None else decimal_scale(steps)
    if steps is None or scale is None or not abs(bound - constant) * scale < 2**52:
        return bound
    multiples = np.rint(steps * scale)
    unit = max(1, int(np.gcd.reduce(multiples.astype(np.int64))))
    exact = scale == 1 and np.array_equal(multiples, steps) and constant.is_integer()
    drift = (
        0.0 if exact else 16 * EPSILON * (float(np.abs(steps).sum()) + abs(constant) + abs(bound))
    )
    whole = math.floor((bound - constant + drift) * scale) // unit * unit
    return min(bound, constant + whole / scale + drift)
