"""Take apart an expression that is linear in what only a plan settles: times, trips and spans."""

from collections.abc import Callable, Iterator

from modelspec.arrays import Floats
from modelspec.errors import ModelError
from modelspec.language.objective import holds_aggregate, weight_and_core
from modelspec.language.scope import Scope
from modelspec.language.syntax import Expr, expressions_in

FORMS = (
    "a schedule's terms that read time are `makespan`, `sum(W * T)` with T one of `start`, `end`, "
    "`late(DUE)`, `early(DUE)`, `(end > DUE)`, `travel` and `trip(E)`, `max(W * late(DUE))` and the "
    "like, and `sum(W * span per KEY)`"
)
_CALLS = ("late", "early", "trip")


def timed_words(scope: Scope) -> tuple[str, ...]:
    """The words that read the plan. But for `end`, a name that the model defines wins."""
    return ("end", *(word for word in ("start", "travel", "span") if not scope.defines(word)))


def reads_plan(expr: Expr, words: tuple[str, ...]) -> bool:
    parts = expressions_in(expr)
    return any(one.is_call(*_CALLS) or one.is_word(*words) for one in parts)


def is_trip(core: Expr, words: tuple[str, ...]) -> bool:
    return core.is_call("trip") or ("travel" in words and core.is_word("travel"))


def linear_parts(
    expr: Expr, weights: Floats, words: tuple[str, ...], numbers: Callable[[Expr], Floats]
) -> Iterator[tuple[Floats, Expr]]:
    """The expression as a sum of weight × core. A core is a timed word or call, a comparison, or untimed."""
    if not reads_plan(expr, words) or expr.op in ("word", "<", ">") or expr.is_call(*_CALLS):
        yield weights, expr
    elif expr.op in ("+", "-"):
        yield from linear_parts(expr.args[0], weights, words, numbers)
        second = weights if expr.op == "+" else -weights
        yield from linear_parts(expr.args[1], second, words, numbers)
    elif expr.op == "neg":
        yield from linear_parts(expr.args[0], -weights, words, numbers)
    else:
        weight, core = weight_and_core(expr, words)
        if core is expr or holds_aggregate(weight):
            raise ModelError(f"time cannot be read in this way; {FORMS}", expr.location)
        yield from linear_parts(core, weights * numbers(weight), words, numbers)
