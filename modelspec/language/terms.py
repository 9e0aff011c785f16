"""Ground the terms of an objective that depend only on which options are chosen."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from modelspec.arrays import Floats, totals
from modelspec.errors import ModelError, suggestion
from modelspec.language.grouping import Grouping, group_options
from modelspec.language.objective import (
    SHARE_FORMS,
    StatedLevel,
    holds_aggregate,
    only_argument,
    weight_and_core,
    without_share,
)
from modelspec.language.options import Ground
from modelspec.language.pairs import pair_keys, pair_sum
from modelspec.language.syntax import Expr, expressions_in
from modelspec.model.objective import Level, Term, sign_of
from modelspec.model.penalties import Penalty
from modelspec.model.terms import BestOfGroup, Curve, InUse, Squares, WorstGroup, WorstOfAny
from modelspec.tables import column_key

_FORMS = (
    "an allocation's terms are `sum(E)`, `penalty`, `sum(W per used KEY)`, `sum(E per pair in KEY)`, "
    "`max(sum(E) per KEY)`, `min(sum(E) per KEY)`, and `sum(W * T per KEY)` with T one of "
    "`chance(P)`, `max(E)`, `sqrt(sum(E))`, `log1p(sum(E))`, `min(sum(E), CAP)` and `sum(E) ^ 2`"
)
_FIXED_COST = "to charge once for each group in use, write `sum(PRICE per used KEY)`"


def ground_level(ground: Ground, stated: StatedLevel) -> Level:
    """A level with its linear terms added up, and each of the others grounded."""
    sign = sign_of(stated.sense)
    linear, terms = np.zeros(len(ground.options)), list[Term]()
    for coefficient, call in stated.terms:
        with ground.source.problems.collecting():
            if call.is_word("penalty") or call.is_call("penalty"):
                terms += _penalties(ground, stated, coefficient, call)
            elif call.is_call("sum") and (keys := pair_keys(ground, call)) is not None:
                only_argument(call)
                terms.append(pair_sum(ground, call, keys, sign * coefficient))
            elif is_linear(call):
                linear += sign * coefficient * linear_values(ground, call)
            else:
                terms += _ground_term(_GroupTerm(ground, stated, coefficient, call))
    return Level(
        sense=stated.sense,
        origin=stated.origin,
        constant=sign * stated.constant,
        linear=linear + 0.0,
        terms=tuple(terms),
    )


def _penalties(
    ground: Ground, stated: StatedLevel, coefficient: float, call: Expr
) -> Iterator[Term]:
    """`penalty`, or `penalty(LABEL, ...)`: a term for each of the soft rules."""
    source, weight = (
        ground.source,
        stated.require_direction(coefficient, call, "minimize", "`penalty`"),
    )
    if call.keys or call.where:
        raise ModelError("`penalty` takes no `per` or `where`", call.location)
    soft = [rule for rule in source.statements if rule.price is not None]
    labels = {column_key(rule.label): rule.label for rule in soft if rule.label}
    for label in call.args:
        if label.op not in ("string", "number") or column_key(label.text) not in labels:
            hint = suggestion(label.text, labels.values()) or "; write `LABEL: RULE else pay PRICE`"
            raise ModelError(f"no soft rule has this label{hint}", label.location)
    wanted = {column_key(label.text) for label in call.args}
    lines = {s.location.line for s in soft if not wanted or column_key(s.label or "") in wanted}
    source.paid_lines.update(lines)
    for one in source.soft_rules:
        if one.rule.origin.line in lines:
            groups, options = one.rule.groups, ground.options
            values = np.ones(len(groups.members))
            yield Penalty(
                options=options, groups=groups, values=values, weights=weight * one.prices, soft=one
            )


def is_linear(call: Expr) -> bool:
    """Whether this is `sum(E)`, or `sum(W * sum(E) per KEY)`."""
    if not call.is_call("sum"):
        return False
    inner = only_argument(call)
    return _is_plain_sum(weight_and_core(inner)[1]) if call.keys else not holds_aggregate(inner)


def linear_values(ground: Ground, call: Expr) -> Floats:
    """What each option adds to a term for which `is_linear` holds."""
    if not call.keys and call.where is None:
        return ground.numbers(call.args[0])
    grouping = group_options(ground, call.keys, call.where, keep_empty=False)
    groups = grouping.groups
    if call.keys:
        weight, core = weight_and_core(call.args[0])
        values = grouping.group_numbers(weight)[groups.group] * _summed(grouping, core)
    else:
        values = grouping.member_numbers(call.args[0])
    return totals(groups.members, values, len(ground.options))


def _is_plain_sum(expr: Expr) -> bool:
    return expr.is_call("sum") and not expr.keys and not holds_aggregate(only_argument(expr))


class _GroupTerm:
    """A term that is not linear, taken apart as `OUTER(weight * core / share per KEY)`."""

    def __init__(self, ground: Ground, stated: StatedLevel, coefficient: float, call: Expr) -> None:
        self.ground, self.call, self._stated, self._coefficient = ground, call, stated, coefficient
        inner, self.share = without_share(only_argument(call))
        self._weight, self.core = weight_and_core(inner)
        is_min_or_max = call.is_call("min", "max") and bool(call.keys)
        self.is_extreme = is_min_or_max and _is_plain_sum(self.core)

    def unknown(self) -> ModelError:
        return ModelError(f"this is no term that can be optimized; {_FORMS}", self.call.location)

    def grouped(
        self, sense: str, disjoint: bool = True
    ) -> Iterator[tuple[Grouping, dict[str, Any]]]:
        """The groups, and the fields that every term has. It can be optimized only in `sense`.

        Groups that overlap come in several parts, if they must be `disjoint`.
        """
        ground, call = self.ground, self.call
        whole = group_options(ground, call.keys, call.where, keep_empty=self.is_extreme)
        for grouping in whole.layers() if disjoint else [whole]:
            weights = grouping.not_negative_per_group(self._weight, "a weight")
            what = f"a sum of `{self.core.text}(...)`" if self.core.text else "a sum of squares"
            if self.is_extreme:
                what = f"`{call.text}(... per ...)`"
            hint = _FIXED_COST if self.core.is_call("max") else None
            weights = weights * self._stated.require_direction(
                self._coefficient, call, sense, what, hint
            )
            yield (
                grouping,
                {"options": ground.options, "groups": grouping.groups, "weights": weights},
            )

    def in_use(self) -> Iterator[Term]:
        """`sum(W per used KEY)`."""
        grouping = group_options(self.ground, self.call.keys, self.call.where)
        groups, factor = grouping.groups, sign_of(self._stated.sense) * self._coefficient
        weights = factor * grouping.group_numbers(self.call.args[0]) + 0.0
        values = np.ones(len(groups.members))
        yield InUse(options=self.ground.options, groups=groups, values=values, weights=weights)


def _worst_group(term: _GroupTerm) -> Iterator[Term]:
    """`max(W * sum(E) per KEY)` or the same with `min`, perhaps over `mms(E)`."""
    if not term.is_extreme:
        raise term.unknown()
    call, heaviest = term.call, term.call.is_call("max")
    [(grouping, common)] = term.grouped("minimize" if heaviest else "maximize", disjoint=False)
    is_plain = grouping.groups.are_disjoint and not grouping.used
    if not len(grouping.groups) and not grouping.used:
        raise ModelError(f"there is no group to take the `{call.text}` over", call.location)
    if term.share is None:
        common |= {"values": _summed(grouping, term.core), "heaviest": heaviest}
        yield WorstGroup(**common) if is_plain else WorstOfAny(**common, used=grouping.used)
    elif is_plain:
        from modelspec.language.shares import share_ratio

        yield share_ratio(grouping, call, term.core, term.share, common["weights"])
    else:
        raise ModelError(f"`mms` can stand only in {SHARE_FORMS}", call.location)


def _best_of_group(term: _GroupTerm) -> Iterator[Term]:
    """`sum(W * max(E) per KEY)`."""
    if len(term.core.args) != 1 or term.core.keys or holds_aggregate(term.core.args[0]):
        raise term.unknown()
    for grouping, common in term.grouped("maximize"):
        yield BestOfGroup(**common, values=_not_negative(grouping, term.core))


def _chance(term: _GroupTerm) -> Iterator[Term]:
    """`sum(W * chance(P) per KEY)`."""
    if term.core.keys:
        raise term.unknown()
    for grouping, common in term.grouped("maximize"):
        values = _not_negative(grouping, term.core)
        grouping.require(values <= 1, values, "a chance is at most 1", term.core.args[0])
        yield Curve(**common, values=values, shape="chance", caps=None)


def _concave(term: _GroupTerm) -> Iterator[Term]:
    """`sum(W * sqrt(sum(E)) per KEY)`, or the same with `log1p`."""
    core = term.core
    if core.keys or core.where or not _is_plain_sum(only_argument(core)):
        raise term.unknown()
    for grouping, common in term.grouped("maximize"):
        values = _not_negative(grouping, core.args[0])
        yield Curve(**common, values=values, shape=core.text.casefold(), caps=None)


def _capped(term: _GroupTerm) -> Iterator[Term]:
    """`sum(W * min(sum(E), CAP) per KEY)`, with the sum and the cap in either order."""
    core = term.core
    orders = (core.args, core.args[::-1]) if len(core.args) == 2 else ()
    fitting = [
        (summed, cap)
        for summed, cap in orders
        if _is_plain_sum(summed) and not holds_aggregate(cap)
    ]
    if core.keys or core.where or not fitting:
        raise term.unknown()
    [(summed, cap)] = fitting
    for grouping, common in term.grouped("maximize"):
        values = _not_negative(grouping, summed)
        caps = grouping.not_negative_per_group(cap, "a cap")
        yield Curve(**common, values=values, shape="cap", caps=caps)


def _square(term: _GroupTerm) -> Iterator[Term]:
    """`sum(W * sum(E) ^ 2 per KEY)`."""
    summed, power = term.core.args
    if (
        not _is_plain_sum(summed)
        or holds_aggregate(power)
        or term.ground.source.constant(power) != 2
    ):
        raise term.unknown()
    for grouping, common in term.grouped("minimize", disjoint=False):
        yield Squares(**common, values=_summed(grouping, summed))


# By the outer function, and the function or operator at the top of the core.
_TERMS: dict[tuple[str, str], Callable[[_GroupTerm], Iterator[Term]]] = {
    ("max", "sum"): _worst_group,
    ("min", "sum"): _worst_group,
    ("sum", "max"): _best_of_group,
    ("sum", "chance"): _chance,
    ("sum", "sqrt"): _concave,
    ("sum", "log1p"): _concave,
    ("sum", "min"): _capped,
    ("sum", "^"): _square,
}


def _ground_term(term: _GroupTerm) -> Iterator[Term]:
    call, core = term.call, term.core
    if not term.is_extreme and any(part.is_call("mms") for part in expressions_in(call)):
        raise ModelError(f"`mms` can stand only in {SHARE_FORMS}", call.location)
    if call.is_call("sum") and not holds_aggregate(core):
        if call.keys[0].op == "used":
            return term.in_use()
        raise ModelError(
            "with `per`, the outer `sum` runs over groups: add `used` after `per` to charge once for "
            "each group in use, or drop the `per` to charge for each option",
            call.location,
        )
    key = call.text.casefold(), core.text.casefold() if core.op == "call" else core.op
    if key not in _TERMS:
        raise term.unknown()
    return _TERMS[key](term)


def _summed(grouping: Grouping, call: Expr) -> Floats:
    """Each member's value in an inner aggregate: 0 where its own `where` leaves it out."""
    value = only_argument(call)
    if call.where is not None:
        zero = Expr("number", call.location, text="0")
        value = Expr("if", call.location, (value, call.where, zero))
    return grouping.member_numbers(value)


def _not_negative(grouping: Grouping, call: Expr) -> Floats:
    values = _summed(grouping, call)
    grouping.require(values >= 0, values, "a value in this term cannot be negative", call.args[0])
    return values
