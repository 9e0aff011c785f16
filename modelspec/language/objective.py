"""Take an objective apart into weighted terms. Each kind then gives the terms their meaning."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

from modelspec.errors import Location, ModelError
from modelspec.language import syntax
from modelspec.language.functions import is_aggregate
from modelspec.language.kinds import KINDS
from modelspec.language.source import Source, origin_of
from modelspec.language.syntax import Expr, expressions_in
from modelspec.limits import MAX_EXPRESSION_SIZE, MAX_MAGNITUDE, MAX_NESTING, require_at_most
from modelspec.model.objective import sign_of
from modelspec.model.origin import Origin
from modelspec.tables import column_key

SHARE_FORMS = "`max(sum(E) / mms(E) per agent)` or `min(sum(E) / mms(E) per agent)`"


@dataclass(frozen=True)
class StatedLevel:
    """One level of the objective as written: constant + Σ coefficient × term."""

    sense: str
    origin: Origin
    constant: float
    terms: tuple[tuple[float, Expr], ...]

    def require_direction(
        self, coefficient: float, term: Expr, sense: str, what: str, hint: str | None = None
    ) -> float:
        """The term's weight, once it is known to point the way of `sense`."""
        if coefficient * sign_of(self.sense) * sign_of(sense) < 0:
            hint = hint or "change its sign or the direction"
            raise ModelError(f"{what} can only be {sense}d; {hint}", term.location)
        return abs(coefficient)


def read_objective(source: Source, words: tuple[str, ...] = ()) -> list[StatedLevel]:
    """The objective's levels. `words` are the kind's own terms, such as `makespan`."""
    statement = source.one(syntax.ObjectiveStatement)
    if statement is None:
        if not source.incomplete:
            source.problems.error(
                "the model has no objective; add one such as `minimize sum(cost)`, or "
                "`minimize 0` if any plan will do",
                Location(source.file),
            )
        return []
    levels, scope = [], source.scope
    is_soft = any(rule.price is not None for rule in source.statements)
    if is_soft and "penalty" not in scope.params and "penalty" not in scope.lets:
        words = (*words, "penalty")
    for sense, expr in statement.levels:
        with source.problems.collecting():
            parts = list(_Splitter(source, words).split(expr))
            if any(not abs(coefficient) <= MAX_MAGNITUDE for coefficient, _ in parts):
                raise ModelError(
                    f"a weight here is above the limit of {MAX_MAGNITUDE:g}", expr.location
                )
            constant = math.fsum(coefficient for coefficient, term in parts if term is None)
            terms = tuple((coefficient, term) for coefficient, term in parts if term is not None)
            levels.append(StatedLevel(sense, origin_of(statement), constant, terms))
    return levels


def written_out(source: Source, expr: Expr, words: tuple[str, ...]) -> Expr:
    """The inside of a sum, with those lets written out that hold an aggregate or one of the words."""
    return _Splitter(source, words).expanded(expr, (), 0, is_summed=True)


def holds_aggregate(expr: Expr, words: tuple[str, ...] = ()) -> bool:
    return any(is_aggregate(part) or part.is_word(*words) for part in expressions_in(expr))


def weight_and_core(expr: Expr, words: tuple[str, ...] = ()) -> tuple[Expr, Expr]:
    """For `W * core / V`, where only the core holds an aggregate or one of `words`: W / V and the core."""
    if expr.op in ("*", "/"):
        inside = [holds_aggregate(side, words) for side in expr.args]
        if inside == [True, False] or (inside == [False, True] and expr.op == "*"):
            weight, core = weight_and_core(expr.args[inside.index(True)], words)
            return replace(expr, args=(weight, expr.args[inside.index(False)])), core
    return Expr("number", expr.location, text="1"), expr


def without_share(expr: Expr) -> tuple[Expr, Expr | None]:
    """For a product that is divided by `mms(E)`: the rest of it, and that call."""
    if expr.op == "/" and expr.args[1].is_call("mms"):
        return expr.args[0], expr.args[1]
    for side in {"*": (0, 1), "/": (0,)}.get(expr.op, ()):
        rest, share = without_share(expr.args[side])
        if share is not None:
            return replace(expr, args=(*expr.args[:side], rest, *expr.args[side + 1 :])), share
    return expr, None


def only_argument(call: Expr) -> Expr:
    if len(call.args) != 1:
        raise ModelError(
            f"`{call.text}` takes one argument here, not {len(call.args)}", call.location
        )
    return call.args[0]


class _Splitter:
    """Expands an expression into pairs of a coefficient and a term, or None for a constant."""

    def __init__(self, source: Source, words: tuple[str, ...]) -> None:
        self._source, self._words = source, words
        self._visits = 0
        timed = ("start", "travel", "span") if "makespan" in words else ()
        self._timed = [word for word in timed if not source.scope.defines(word)]

    def split(self, expr: Expr) -> Iterator[tuple[float, Expr | None]]:
        return self._parts(self.expanded(expr, (), 0), 1.0)

    def expanded(
        self, expr: Expr, open_lets: tuple[str, ...], depth: int, is_summed: bool = False
    ) -> Expr:
        """The expression with those lets written out that hold a term, so that its shape shows."""
        self._visits += 1
        at = expr.location
        require_at_most(self._visits, MAX_EXPRESSION_SIZE, "operations in one expression", at)
        require_at_most(depth, 2 * MAX_NESTING, "nested operations", at)
        key, lets = column_key(expr.text), self._source.scope.lets
        if expr.op == "word" and key in lets and key not in open_lets:
            value = self.expanded(lets[key], (*open_lets, key), depth + 1, is_summed)
            # Inside a sum, `penalty` is a column.
            words = [word for word in self._words if word != "penalty" or not is_summed]
            return value if holds_aggregate(value, (*words, *self._timed, "end")) else expr
        is_summed |= is_aggregate(expr)
        args = [self.expanded(arg, open_lets, depth + 1, is_summed) for arg in expr.args]
        return replace(expr, args=tuple(args))

    def _parts(self, expr: Expr, coefficient: float) -> Iterator[tuple[float, Expr | None]]:
        if not holds_aggregate(expr, self._words):
            yield coefficient * self._constant(expr), None
        elif expr.op in ("+", "-"):
            yield from self._parts(expr.args[0], coefficient)
            yield from self._parts(expr.args[1], coefficient if expr.op == "+" else -coefficient)
        elif expr.op == "neg":
            yield from self._parts(expr.args[0], -coefficient)
        elif is_aggregate(expr) or expr.op == "word":
            yield coefficient, expr
        else:
            weight, core = weight_and_core(expr, self._words)
            if core is expr:
                raise ModelError(
                    "an objective is a weighted sum of terms such as `sum(...)`", expr.location
                )
            yield from self._parts(core, coefficient * self._constant(weight))

    def _constant(self, expr: Expr) -> float:
        for kind in KINDS.values():
            if kind.term and expr.is_word(kind.term) and not self._source.scope.has(kind.term):
                raise ModelError(
                    f"`{kind.term}` is the objective of a model with `{kind.marks[0]}`",
                    expr.location,
                )
        if expr.is_word("penalty") and not self._source.scope.defines("penalty"):
            raise ModelError("no rule is soft; end one with `else pay PRICE`", expr.location)
        if self._source.scope.resolve(expr).reads:
            raise ModelError(
                "this differs from option to option; put it inside `sum(...)`", expr.location
            )
        return self._source.constant(expr)
