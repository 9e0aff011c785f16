"""The facts of a result as labelled lines of plain text, for every way of showing it."""

import math
from collections.abc import Callable

from modelspec.certify.checker import Json, Records
from modelspec.certify.result import ResultDocument
from modelspec.model.numbers import show
from modelspec.model.origin import Origin

Facts = list[tuple[str, str]]

_MOST_GROUPS_SHOWN = 4
_STOPPED = {
    "time_limit": "stopped at the time limit",
    "gap": "stopped at the gap asked for",
    "interrupted": "interrupted",
}


def percent(fraction: float) -> str:
    return f"{100 * fraction:.3g}%" if fraction < 10 else "over 1000%"


def rounded_up(value: float) -> str:
    """The value rounded up to four digits, unless it is above them only by a bound's noise."""
    if value < 1e-7:
        return "0"
    unit = 10.0 ** (math.floor(math.log10(value)) - 3)
    return show(math.ceil(value / unit - 1e-3) * unit)


def int_if_whole(value: Json) -> Json:
    """The value, with a whole float as an int, so that it is written as 3 and not as 3.0."""
    is_whole = isinstance(value, float) and value.is_integer() and abs(value) < 1e15
    return int(value) if is_whole else value


def cell_text(value: Json) -> str:
    """A value of a plan or a report, as a person would write it."""
    if isinstance(value, dict):
        return "; ".join(f"{name} {cell_text(amount)}" for name, amount in value.items())
    if isinstance(value, list):
        return "; ".join(map(cell_text, value))
    if isinstance(value, bool):
        return "yes" if value else "no"
    return "" if value is None else show(value) if isinstance(value, float) else str(value)


def entry_text(entry: dict[str, Json]) -> str:
    """A violation: its line, its group and what is wrong."""
    origin = Origin(entry["line"], entry["label"], entry["text"]) if entry["text"] else None
    return ": ".join(str(part) for part in (origin, entry["group"], entry.get("message")) if part)


def _some(texts: list[str]) -> str:
    more = len(texts) - _MOST_GROUPS_SHOWN
    return "; ".join(texts[:_MOST_GROUPS_SHOWN]) + f"; and {more:,} more" * (more > 0)


def _binding_text(entry: dict[str, Json]) -> str:
    text = f"{entry['group'] or ''} at {show(entry['used'])} of {show(entry['limit'])}".lstrip()
    worth = entry["worth_at_most"]
    return text if worth is None else f"{text} (a unit is worth at most {rounded_up(worth)})"


def breach_text(entry: dict[str, Json]) -> str:
    return f"{entry['group'] or ''} by {show(entry['amount'])}, for {show(entry['cost'])}".lstrip()


def _change_text(entry: dict[str, Json]) -> str:
    return f"{entry['change']} for {entry['group']}" if entry["group"] else str(entry["change"])


def explanations(result: ResultDocument) -> dict[str, list[str]]:
    """Under each heading, its lines: what binds a plan, or what clashes and what would mend it."""

    def lines(entries: Records | None, say: Callable[[dict[str, Json]], str]) -> list[str]:
        said: dict[Origin, list[str]] = {}
        for entry in entries or ():
            texts = said.setdefault(Origin(entry["line"], entry["label"], entry["text"]), [])
            texts += filter(None, [say(entry)])
        return [
            f"{origin}: {_some(texts)}" if texts else str(origin) for origin, texts in said.items()
        ]

    return {
        "Soft rules that are broken": lines(result.breaches, breach_text),
        "Limits that bind": lines(result.binding, _binding_text),
        "These constraints cannot all hold": lines(result.conflict, lambda entry: entry["group"]),
        "Any one of these changes gives a plan": [
            ", and ".join(lines(remedy, _change_text)) for remedy in result.remedies or ()
        ],
    }


def result_facts(result: ResultDocument) -> Facts:
    facts = [("status", _status(result))]
    if result.objectives:
        pairs = zip(result.objectives, result._solved.senses, strict=True)
        levels = (f"{show(value)} ({sense})" for value, sense in pairs)
        facts.append(("objective", ", then ".join(levels)))
    if result.bound is not None:
        source = "checked by the certificate"
        if result.bound_source != "checked":
            source = "on the solver's word"
            if result.checked_bound is not None:
                source += f"; the certificate proves {show(result.checked_bound)}"
        facts.append(("bound", f"{show(result.bound)}, {source}"))
    if result.gap is not None:
        facts.append(("gap", percent(result.gap)))
    if promised := result.guarantee:
        facts.append(("guarantee", f"{promised['ratio']:.4g}: {promised['reason']}"))
    facts.append(("solver", _solver(result.solver)))
    return [*facts, ("seconds", _seconds(result.seconds))]


def _seconds(seconds: dict[str, float]) -> str:
    phases = [f"{name} {s:.2f}" for name, s in seconds.items() if name != "total" and s >= 0.005]
    return f"{seconds['total']:.2f}" + (f" ({', '.join(phases)})" if phases else "")


def _status(result: ResultDocument) -> str:
    notes = [_STOPPED[result.stopped]] if result.stopped in _STOPPED else []
    if result.status == "infeasible":
        proved = result.certificate["infeasible"] is not None
        notes.append("proved by the certificate" if proved else "on the solver's word")
    elif result.status == "unknown":
        notes.append("no plan was found, but one may exist")
    return result.status + (f" ({'; '.join(notes)})" if notes else "")


def _solver(solver: dict[str, Json]) -> str:
    text = solver["name"]
    if "chose" in solver:
        text += f", which chose {cell_text(solver['chose'])}: {solver.get('reason')}"
    short = {key: value for key, value in solver.items() if isinstance(value, int | float)}
    return str(text) + (f" ({cell_text(short).replace('_', ' ')})" if short else "")
