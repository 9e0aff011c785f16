"""Ground the terms of an objective that depend only on which options are chosen."""

from collections.abc import Callable
from typing import Any

import numpy as np

from modelspec.arrays import Floats
from modelspec.errors import ModelError
from modelspec.language.evaluate import require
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
from modelspec.language.syntax import Expr, expressions_in
from modelspec.model.objective import Level, Term, sign_of
from modelspec.model.terms import BestOfGroup, Curve, WorstGroup

_FORMS = (
    "an allocation's terms are `sum(E)`, `max(sum(E) per KEY)`, `min(sum(E) per KEY)`, and "
    "`sum(W * T per KEY)` with T one of `chance(P)`, `max(E)`, `sqrt(sum(E))`, `log1p(sum(E))` "
    "and `min(sum(E), CAP)`"
)


def ground_level(ground: Ground, stated: StatedLevel) -> Level:
    """A level with its linear terms added up, and each of the others grounded."""
    sign = sign_of(stated.sense)
    linear, terms = np.zeros(len(ground.options)), []
    for coefficient, call in stated.terms:
        with ground.source.problems.collecting():
            if is_linear(call):
                linear += sign * coefficient * linear_values(ground, call)
            else:
                terms.append(_ground_term(_GroupTerm(ground, stated, coefficient, call)))
    return Level(
        sense=stated.sense,
        origin=stated.origin,
        constant=sign * stated.constant,
        linear=linear + 0.0,
        terms=tuple(terms),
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
    groups, values = grouping.groups, np.zeros(len(ground.options))
    if call.keys:
        weight, core = weight_and_core(call.args[0])
        weights = grouping.group_numbers(weight)[groups.group]
        values[groups.members] = weights * _summed(grouping, core)
    else:
        values[groups.members] = grouping.member_numbers(call.args[0])
    return values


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

    def grouped(self, sense: str) -> tuple[Grouping, dict[str, Any]]:
        """The groups, and the fields that every term has. It can be optimized only in `sense`."""
        ground, call = self.ground, self.call
        grouping = group_options(ground, call.keys, call.where, keep_empty=self.is_extreme)
        weights = _not_negative_per_group(grouping, self._weight, "a weight")
        what = f"a sum of `{self.core.text}(...)`"
        if self.is_extreme:
            what = f"`{call.text}(... per ...)`"
        weights = weights * self._stated.require_direction(self._coefficient, call, sense, what)
        return grouping, {"options": ground.options, "groups": grouping.groups, "weights": weights}


def _worst_group(term: _GroupTerm) -> Term:
    """`max(W * sum(E) per KEY)` or the same with `min`, perhaps over `mms(E)`."""
    if not term.is_extreme:
        raise term.unknown()
    call, heaviest = term.call, term.call.is_call("max")
    grouping, common = term.grouped("minimize" if heaviest else "maximize")
    if not len(grouping.groups):
        raise ModelError(f"there is no group to take the `{call.text}` over", call.location)
    if term.share is None:
        return WorstGroup(**common, values=_summed(grouping, term.core), heaviest=heaviest)
    from modelspec.language.shares import share_ratio

    return share_ratio(grouping, call, term.core, term.share, common["weights"])


def _best_of_group(term: _GroupTerm) -> Term:
    """`sum(W * max(E) per KEY)`."""
    if len(term.core.args) != 1 or term.core.keys or holds_aggregate(term.core.args[0]):
        raise term.unknown()
    grouping, common = term.grouped("maximize")
    return BestOfGroup(**common, values=_not_negative(grouping, term.core))


def _chance(term: _GroupTerm) -> Term:
    """`sum(W * chance(P) per KEY)`."""
    if term.core.keys:
        raise term.unknown()
    grouping, common = term.grouped("maximize")
    values = _not_negative(grouping, term.core)
    grouping.require(values <= 1, values, "a chance is at most 1", term.core.args[0])
    return Curve(**common, values=values, shape="chance", caps=None)


def _concave(term: _GroupTerm) -> Term:
    """`sum(W * sqrt(sum(E)) per KEY)`, or the same with `log1p`."""
    core = term.core
    if core.keys or core.where or not _is_plain_sum(only_argument(core)):
        raise term.unknown()
    grouping, common = term.grouped("maximize")
    values = _not_negative(grouping, core.args[0])
    return Curve(**common, values=values, shape=core.text.casefold(), caps=None)


def _capped(term: _GroupTerm) -> Term:
    """`sum(W * min(sum(E), CAP) per KEY)`, with the sum and the cap in either order."""
    core = term.core
    if not (core.keys or core.where) and len(core.args) == 2:
        for summed, cap in (core.args, core.args[::-1]):
            if _is_plain_sum(summed) and not holds_aggregate(cap):
                grouping, common = term.grouped("maximize")
                values = _not_negative(grouping, summed)
                caps = _not_negative_per_group(grouping, cap, "a cap")
                return Curve(**common, values=values, shape="cap", caps=caps)
    raise term.unknown()


# By the outer function, and the function or operator at the top of the core.
_TERMS: dict[tuple[str, str], Callable[[_GroupTerm], Term]] = {
    ("max", "sum"): _worst_group,
    ("min", "sum"): _worst_group,
    ("sum", "max"): _best_of_group,
    ("sum", "chance"): _chance,
    ("sum", "sqrt"): _concave,
    ("sum", "log1p"): _concave,
    ("sum", "min"): _capped,
}


def _ground_term(term: _GroupTerm) -> Term:
    call, core = term.call, term.core
    if not term.is_extreme and any(part.is_call("mms") for part in expressions_in(call)):
        raise ModelError(f"`mms` can stand only in {SHARE_FORMS}", call.location)
    if call.is_call("sum") and not holds_aggregate(core):
        raise ModelError(
            "with `per`, the outer `sum` runs over groups; write `sum(sum(...) per ...)` or drop the `per`",
            call.location,
        )
    key = call.text.casefold(), core.text.casefold() if core.op == "call" else core.op
    if key not in _TERMS:
        raise term.unknown()
    return _TERMS[key](term)


def _not_negative_per_group(grouping: Grouping, expr: Expr, what: str) -> Floats:
    values, node = grouping.group_numbers(expr), grouping.ground.source.scope.resolve(expr)
    require(values >= 0, values, f"{what} cannot be negative", node, grouping.group_frame)
    return values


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
