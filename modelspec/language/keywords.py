"""The table of the language's statements: where each belongs, and what grounds it."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from modelspec.errors import Problems
from modelspec.language import keep, pairs, relations, rules, runs
from modelspec.language.kinds import KINDS
from modelspec.language.options import Ground
from modelspec.language.rules import Grounded
from modelspec.language.syntax import Combines, PrecedenceChain, Rule, Statement

# Turns a statement, of the class that its keyword has, into constraints on the options.
Grounder = Callable[[Ground, Any], Iterable[Grounded]]

_ANY = tuple(KINDS)
_WITH_TASKS = ("allocation", "schedule", "planning")
_WITH_OPTIONS = ("allocation", "schedule")
_ALLOCATION, _SCHEDULE, _BIDDING, _PLANNING = ((kind,) for kind in KINDS)


@dataclass(frozen=True)
class Keyword:
    """What holds for all statements with one keyword.

    They mean something in these `kinds`. `ground` makes a constraint of each; without it, the
    kinds' builders read them. Only `labelled` ones take a label. If one that `declares` names does
    not parse, nothing else is checked. `columns` are likely in its table's header, and
    `first_words` start it, if the keyword does not. `soft` says whether it can have a price.
    """

    kinds: tuple[str, ...]
    ground: Grounder | None = None
    labelled: bool = False
    declares: bool = True
    columns: tuple[str, ...] = ()
    first_words: tuple[str, ...] | None = None
    soft: bool = False


def _constraint(
    kinds: tuple[str, ...],
    ground: Grounder | None = None,
    first_words: tuple[str, ...] | None = None,
    soft: bool = False,
) -> Keyword:
    return Keyword(kinds, ground, labelled=True, declares=False, first_words=first_words, soft=soft)


KEYWORDS = {
    "model": Keyword(_ANY, declares=False),
    "param": Keyword(_ANY),
    "let": Keyword(_ANY),
    "matrix": Keyword(_ANY),
    "lookup": Keyword(_ANY),
    "clock": Keyword(_ANY),
    "agents": Keyword(_ANY, columns=("name", "agent", "id")),
    "resources": Keyword(_ANY, columns=("name", "resource", "id")),
    "tasks": Keyword(_WITH_TASKS, columns=("name", "task", "id")),
    "devices": Keyword(_WITH_OPTIONS, columns=("name", "device", "id")),
    "options": Keyword(_WITH_OPTIONS, columns=("task",)),
    "options where": Keyword(_ANY),
    "objective": Keyword(_ANY, declares=False, first_words=("minimize", "maximize")),
    # Rules and relations
    "count": _constraint(_ANY, rules.ground_limit, ("at most", "at least", "exactly"), soft=True),
    "sum": _constraint(_ANY, rules.ground_limit, soft=True),
    "distinct": _constraint(_ANY, rules.ground_distinct, (), soft=True),
    "consecutive": _constraint(_ANY, runs.ground_runs, (), soft=True),
    "apart where": _constraint(_ANY, pairs.ground_apart, soft=True),
    "keep": replace(_constraint(_ANY, keep.ground_keep, soft=True), columns=("task",)),
    "independent": _constraint(_ANY, rules.ground_independent),
    "acyclic": _constraint(_ANY, rules.ground_acyclic),
    "together": _constraint(_WITH_TASKS, relations.ground_together),
    "apart": _constraint(_WITH_TASKS, relations.ground_apart, soft=True),
    "combines": _constraint(_WITH_TASKS, relations.ground_combines, first_words=()),
    "before": _constraint(_WITH_TASKS, first_words=()),
    "precedences": Keyword(_WITH_TASKS, labelled=True, columns=("before", "after")),
    # Fair division and fleets
    "dimension": Keyword(_ALLOCATION),
    "ranks only": Keyword(_ALLOCATION),
    "motion": Keyword(_ALLOCATION),
    "communicate": Keyword(_ALLOCATION, columns=("agent", "neighbour")),
    "communicate within": Keyword(_ALLOCATION),
    # Schedules
    "duration": Keyword(_SCHEDULE),
    "events": Keyword(_SCHEDULE, columns=("name", "event", "id")),
    "release": _constraint(_SCHEDULE),
    "deadline": _constraint(_SCHEDULE),
    "travel": _constraint(_SCHEDULE),
    "return": _constraint(_SCHEDULE),
    "span": _constraint(_SCHEDULE, soft=True),
    "crews": Keyword(_SCHEDULE, declares=False),
    "pausable": Keyword(_SCHEDULE, declares=False),
    "unavailable": Keyword(_SCHEDULE, labelled=True, columns=("agent", "start", "end")),
    # Bidding and planning
    "clients": Keyword(_BIDDING, columns=("name", "client", "id")),
    "products": Keyword(_BIDDING, columns=("name", "product", "id")),
    "bids": Keyword(_BIDDING, columns=("client",)),
    "slots": Keyword(_BIDDING),
    "dynamics": Keyword(_BIDDING),
    "offer": Keyword(_BIDDING),
    "horizon": Keyword(_BIDDING + _PLANNING),
    "actions": Keyword(_PLANNING, columns=("state", "action")),
    "transitions": Keyword(_PLANNING, columns=("state", "action", "next")),
    "starts": Keyword(_PLANNING, columns=("agent", "state")),
}

# The words that can start a statement, each with its keyword's entry.
FIRST_WORDS = {
    word: entry
    for keyword, entry in KEYWORDS.items()
    for word in (keyword.split()[:1] if entry.first_words is None else entry.first_words)
}


def meaningful(statements: Sequence[Statement], kind: str, problems: Problems) -> list[Statement]:
    """The statements that belong in this kind; each of the others is an error."""
    kept = []
    for statement in statements:
        keyword, kinds = statement.keyword, KEYWORDS[statement.keyword].kinds
        is_soft = KEYWORDS[keyword].soft
        if (clause := _clause_on_time(statement)) is not None:
            keyword, kinds, is_soft = clause, _SCHEDULE, False
        if statement.price is not None and not is_soft:
            problems.error(f"a rule with `{keyword}` cannot be soft", statement.price.location)
        elif keyword == "so far" and statement.keyword != "sum":
            why = "only a sum can hold `so far`, as in `sum(change) <= 10 per agent so far`"
            problems.error(why, statement.location)
        elif kind in kinds:
            kept.append(statement)
        else:
            belongs = " or ".join(KINDS[home].description for home in kinds)
            problems.error(
                f"`{keyword}` means nothing in this {kind} model; it belongs in {belongs}",
                statement.location,
            )
    return kept


def _clause_on_time(statement: Statement) -> str | None:
    if isinstance(statement, Rule | Combines) and statement.at_a_time:
        return "at a time"
    if isinstance(statement, Rule) and statement.so_far:
        return "so far"
    return "within" if isinstance(statement, PrecedenceChain) and statement.within else None
