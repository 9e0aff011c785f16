"""Give the terms of an allocation's objective their meaning."""

from __future__ import annotations

from typing import Any

import numpy as np

from modelspec.arrays import Floats
from modelspec.errors import ModelError
from modelspec.language.evaluate import require
from modelspec.language.grouping import Grouping, group_options
from modelspec.language.objective import (
    StatedLevel,
    holds_aggregate,
    only_argument,
    weight_and_core,
)
from modelspec.language.options import Ground
from modelspec.language.shares import SHARE_FORMS, share_ratio, without_share
from modelspec.language.syntax import Expr, expressions_in
from modelspec.model.objective import Level, Term, sign_of
from modelspec.model.terms import BestOfGroup, Curve, WorstGroup

_FORMS = (
    "an allocation's terms are `sum(E)`, `max(sum(E) per KEY)`, `min(sum(E) per KEY)`, and "
    "`sum(W * T per KEY)` with T one of `chance(P)`, `max(E)`, `sqrt(sum(E))`, `log1p(sum(E))` "
    "and `min(sum(E), CAP)`"
)


def ground_level(ground: Ground, stated: StatedLevel) -> Level:
    sign = sign_of(stated.sense)
    linear, terms = np.zeros(len(ground.options)), []
    for coefficient, call in stated.terms:
        with ground.source.problems.collecting():
            if is_linear(call):
                linear += sign * coefficient * linear_values(ground, call)
            else:
                terms.append(_term(ground, stated, coefficient, call))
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
        values[groups.members] = grouping.group_numbers(weight)[groups.group] * _summed(
            grouping, core
        )
    else:
        values[groups.members] = grouping.member_numbers(call.args[0])
    return values


def _is_plain_sum(expr: Expr) -> bool:
    return expr.is_call("sum") and not expr.keys and not holds_aggregate(only_argument(expr))


def _term(ground: Ground, stated: StatedLevel, coefficient: float, call: Expr) -> Term:
    inner, share = without_share(only_argument(call))
    weight, core = weight_and_core(inner)
    is_extreme = call.is_call("min", "max") and bool(call.keys) and _is_plain_sum(core)
    if not is_extreme and any(part.is_call("mms") for part in expressions_in(call)):
        raise ModelError(f"`mms` can stand only in {SHARE_FORMS}", call.location)
    if call.is_call("sum") and not holds_aggregate(core):
        raise ModelError(
            "with `per`, the outer `sum` runs over groups; write `sum(sum(...) per ...)` or drop the `per`",
            call.location,
        )
    if not is_extreme and not (call.is_call("sum") and (_curve_parts(core) or _is_best(core))):
        raise ModelError(f"this is no term that can be optimized; {_FORMS}", call.location)
    grouping = group_options(ground, call.keys, call.where, keep_empty=is_extreme)
    weights = grouping.group_numbers(weight)
    require(
        weights >= 0,
        weights,
        "a weight cannot be negative",
        ground.source.scope.resolve(weight),
        grouping.group_frame,
    )
    sense = "minimize" if call.is_call("max") else "maximize"
    what = f"`{call.text}(... per ...)`" if is_extreme else f"a sum of `{core.text}(...)`"
    common: dict[str, Any] = {
        "options": ground.options,
        "groups": grouping.groups,
        "weights": weights * stated.require_direction(coefficient, call, sense, what),
    }
    if is_extreme:
        if not len(grouping.groups):
            raise ModelError(f"there is no group to take the `{call.text}` over", call.location)
        if share is not None:
            return share_ratio(grouping, call, core, share, common["weights"])
        return WorstGroup(**common, values=_summed(grouping, core), heaviest=call.is_call("max"))
    if _is_best(core):
        return BestOfGroup(**common, values=_not_negative(grouping, core))
    return _curve(grouping, core, common)


def _is_best(core: Expr) -> bool:
    return (
        core.is_call("max")
        and len(core.args) == 1
        and not core.keys
        and not holds_aggregate(core.args[0])
    )


def _curve_parts(core: Expr) -> tuple[str, Expr, Expr | None] | None:
    """The shape, the call that holds each option's value, and the cap."""
    if core.keys or (core.where and not core.is_call("chance")):
        return None
    if core.is_call("chance"):
        return "chance", core, None
    if core.is_call("sqrt", "log1p") and _is_plain_sum(only_argument(core)):
        return core.text.casefold(), core.args[0], None
    if core.is_call("min") and len(core.args) == 2:
        for summed, cap in (core.args, core.args[::-1]):
            if _is_plain_sum(summed) and not holds_aggregate(cap):
                return "cap", summed, cap
    return None


def _curve(grouping: Grouping, core: Expr, common: dict[str, Any]) -> Curve:
    parts, scope = _curve_parts(core), grouping.ground.source.scope
    assert parts is not None
    shape, inner, cap = parts
    values, caps = _not_negative(grouping, inner), None
    if shape == "chance":
        require(
            values <= 1,
            values,
            "a chance is at most 1",
            scope.resolve(inner.args[0]),
            grouping.member_frame,
        )
    if cap is not None:
        caps = grouping.group_numbers(cap)
        require(
            caps >= 0, caps, "a cap cannot be negative", scope.resolve(cap), grouping.group_frame
        )
    return Curve(**common, values=values, shape=shape, caps=caps)


def _summed(grouping: Grouping, call: Expr) -> Floats:
    """Each member's value in an inner aggregate: 0 where its own `where` leaves it out."""
    value = only_argument(call)
    if call.where is not None:
        value = Expr(
            "if", call.location, (value, call.where, Expr("number", call.location, text="0"))
        )
    return grouping.member_numbers(value)


def _not_negative(grouping: Grouping, call: Expr) -> Floats:
    values, node = _summed(grouping, call), grouping.ground.source.scope.resolve(call.args[0])
    require(
        values >= 0, values, "a value in this term cannot be negative", node, grouping.member_frame
    )
    return values
