"""Find how a model depends on `effort`.

In a simulation effort is spent bit by bit, and on several tasks in turn. That has a meaning only
where it is added up: in a linear term of the objective, a `sum(...)` limit, or a resource.
"""

from dataclasses import replace

import numpy as np

from modelspec.arrays import Floats
from modelspec.errors import Location, ModelError
from modelspec.language import syntax
from modelspec.language.objective import StatedLevel, read_objective
from modelspec.language.options import Ground
from modelspec.language.resources import read_supplies
from modelspec.language.rules import ground_limit
from modelspec.language.syntax import Expr
from modelspec.language.terms import is_linear, linear_values
from modelspec.language.values import Numbers
from modelspec.model.allocation.fleet.feature import EffortLimit, EffortUses
from modelspec.model.constraints import Limit
from modelspec.model.objective import sign_of
from modelspec.model.origin import Origin
from modelspec.tables import column_key

# How an expression depends on effort.
_NOT_AT_ALL, _LINEARLY, _OTHERWISE = range(3)


def effort_uses(ground: Ground, at: Location) -> EffortUses:
    source = ground.source
    if source.problems.errors:
        return EffortUses((), {}, ())
    reader = _Reader(ground, at)
    try:
        rates = tuple(reader.rates(level) for level in read_objective(source))
        for statement in source.statements:
            reader.read(statement)
        reader.read_resources()
    except ModelError as error:
        # The model is sound, but fails at some other effort; only a simulation has to care.
        return EffortUses((), {}, (error.diagnostics[0].location or at,))
    return EffortUses(rates, reader.limits, tuple(reader.obstacles))


class _Reader:
    """Finds the rate of each linear use, by grounding it at the efforts 0 and 1."""

    def __init__(self, ground: Ground, at: Location) -> None:
        self._source, self._size, self._at = ground.source, len(ground.options), at
        self.limits: dict[Origin, EffortLimit] = {}
        self.obstacles: list[Location] = []
        self._degrees = {"effort": _LINEARLY}
        identity = self._source.scope.resolve(Expr("word", at, text="effort")).identity
        known = ({identity: Numbers(np.broadcast_to(effort, self._size))} for effort in (0.0, 1.0))
        frames = (replace(ground.frame, known=one) for one in known)
        self._at_zero, self._at_one = (replace(ground, frame=frame) for frame in frames)

    def rates(self, level: StatedLevel) -> Floats:
        rates = np.zeros(self._size)
        for coefficient, call in level.terms:
            degree = self._degree(call)
            if degree == _LINEARLY and is_linear(call):
                rate = linear_values(self._at_one, call) - linear_values(self._at_zero, call)
                rates += sign_of(level.sense) * coefficient * rate
            elif degree != _NOT_AT_ALL:
                self.obstacles.append(call.location)
        return rates

    def read(self, statement: syntax.Statement) -> None:
        if isinstance(statement, syntax.Let | syntax.ObjectiveStatement):
            return
        parts = list(syntax.expressions_in(statement))
        if isinstance(statement, syntax.Dimension):
            parts.append(Expr("word", statement.location, text=statement.name.text))
        if not any(part.op == "word" and self._degree(part) for part in parts):
            return
        if isinstance(statement, syntax.Rule) and self._is_sum_of_effort(statement):
            grounds = self._at_zero, self._at_one
            none, unit = (next(ground_limit(at, statement)).constraint for at in grounds)
            assert isinstance(none, Limit) and isinstance(unit, Limit)
            rates = unit.amounts - none.amounts
            self.limits[none.origin] = EffortLimit(none.groups, none.amounts, rates)
        else:
            self.obstacles.append(statement.location)

    def read_resources(self) -> None:
        supplies = read_supplies(self._source)
        for resource, name in enumerate(supplies.resources.names):
            word = Expr("word", supplies.resources.where(resource) or self._at, text=name)
            degree = self._degree(word) if np.isfinite(supplies.supply[resource]) else _NOT_AT_ALL
            if degree == _LINEARLY:
                fixed = self._at_zero.numbers(word)
                groups = supplies.group(resource, np.arange(self._size))
                rates = self._at_one.numbers(word) - fixed
                self.limits[supplies.origin(resource)] = EffortLimit(groups, fixed, rates)
            elif degree == _OTHERWISE:
                self.obstacles.append(word.location)

    def _is_sum_of_effort(self, rule: syntax.Rule) -> bool:
        others = filter(None, (rule.limit, *rule.keys, rule.where))
        return (
            rule.keyword == "sum"
            and rule.price is None
            and not any(key.op in ("each", "used") for key in rule.keys)
            and self._degree(rule.args[0]) == _LINEARLY
            and not any(map(self._degree, others))
        )

    def _degree(self, expr: Expr) -> int:
        if expr.op == "word":
            return self._degree_of_name(column_key(expr.text))
        if any(map(self._degree, filter(None, (*expr.keys, expr.where)))):
            return _OTHERWISE
        degrees = [self._degree(arg) for arg in expr.args]
        if not any(degrees):
            return _NOT_AT_ALL
        if expr.op == "*":
            return min(sum(degrees), _OTHERWISE)
        # The second operand of these two is the divisor, and the condition.
        keeps_linear = expr.op in ("+", "-", "neg") or (expr.op in ("/", "if") and not degrees[1])
        return max(degrees) if keeps_linear or expr.is_call("sum") else _OTHERWISE

    def _degree_of_name(self, key: str) -> int:
        if key not in self._degrees:
            # Inside its own definition, a let's name means the column that it hides.
            self._degrees[key] = _NOT_AT_ALL
            if (value := self._source.scope.lets.get(key)) is not None:
                self._degrees[key] = self._degree(value)
        return self._degrees[key]
