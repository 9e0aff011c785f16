"""Tie the entries of `binding`, `conflict` and `remedies` to the statements that they name."""

from collections.abc import Hashable, Mapping, Sequence
from functools import cache, cached_property
from typing import TypedDict

from modelspec.arrays import Floats, split_by_group
from modelspec.certify.checker import Json, Records, checker_for
from modelspec.certify.result import same_number
from modelspec.certify.submissions import read_submission
from modelspec.errors import ModelError
from modelspec.model.base import Model
from modelspec.model.digest import digest
from modelspec.model.numbers import show, slack
from modelspec.model.origin import Origin
from modelspec.model.penalties import soft_rules
from modelspec.model.schedule.clock import Clock
from modelspec.reductions.clauses import Clause, keeping
from modelspec.reductions.problem import problem_of


class Place(TypedDict):
    """What every such entry has."""

    line: int | None
    label: str | None
    text: str
    group: str | None


class FalseClaim(Exception):
    """An entry names nothing in the model, or says of it what is not so."""


def change_text(limit: float, to: float, clock: Clock | None = None) -> str:
    """A remedy's change in words, with every digit that it takes to read the numbers back."""
    old, new = (
        clock.write(n) if clock else show(n) if float(show(n)) == n else repr(n)
        for n in (limit, to)
    )
    return f"{'raise' if to > limit else 'lower'} {old} to {new}"


def plan_fault(model: Model, tables: Mapping[str, Json] | None = None) -> str | None:
    """The first thing wrong with the plan that has these tables; by default, the empty plan."""
    checker = checker_for(model)
    try:
        given = {name: (tables or {}).get(name, []) for name in checker.tables}
        plan, strays = checker.read_plan(model, read_submission(given, checker.tables).tables or {})
    except ModelError as error:
        return error.diagnostics[0].message
    return next(map(str, (*strays, *checker.score(model, plan).violations)), None)


class Statements:
    """A model's clauses, to be found by the entries of a result that was written for `layout`."""

    def __init__(self, model: Model, layout: str | None = None) -> None:
        self._problem = problem_of(model)
        self.clauses: list[Clause] = self._problem.clauses()
        soft = [(str(one.rule.origin), None) for one in soft_rules(model.levels)]
        self.layout = digest([(str(one.origin), one.clock) for one in self.clauses] + soft)
        self._is_unedited = layout == self.layout

    @cached_property
    def _by_words(self) -> dict[object, list[Clause]]:
        found: dict[object, list[Clause]] = {}
        for one in self.clauses:
            for key in (one.origin, (one.origin.label, one.origin.text), one.origin.text):
                found.setdefault(key, []).append(one)
        return found

    def named(self, entry: Json) -> list[Clause]:
        """The clauses that an entry may mean. Lines may have been moved or reworded since."""
        label, text, find = entry["label"], entry["text"], self._by_words.get
        if self._is_unedited:
            return find(Origin(entry["line"], label, text), [])
        return find((label, text)) or find(text) or self.clauses

    def groups(self, conflict: Records) -> dict[Clause, set[int]]:
        """The groups that a conflict names. One that its clause does not have stands for all."""
        found: dict[Clause, set[int]] = {}
        for entry in conflict:
            for one in self.named(entry):
                name = (entry["group"] or "").removesuffix(one.alone)
                is_known = name and name in one.by_name
                own = [one.by_name[name]] if is_known else range(one.group_count)
                found.setdefault(one, set()).update(own)
        return found

    def check_breaches(self, stated: Records, actual: Records) -> None:
        """The entries must be the same, but for their order and, after an edit, their lines."""
        place = [*(("line", "label", "text") if self._is_unedited else ()), "group"]
        unmatched: dict[tuple[Json, ...], Records] = {}
        for own in actual:
            unmatched.setdefault(tuple(own[key] for key in place), []).append(own)
        for entry in stated:
            for own in (alike := unmatched.get(tuple(entry[key] for key in place), [])):
                if all(same_number(entry.get(key), own[key]) for key in ("amount", "cost")):
                    alike.remove(own)
                    break
            else:
                raise FalseClaim(f"`breaches` has an entry that does not hold: {_place(entry)}")
        for left in filter(None, unmatched.values()):
            raise FalseClaim(f"`breaches` leaves out {_place(left[0])}")

    def check_conflict(self, conflict: Records, proved: Records, plans: Sequence[Json]) -> None:
        """No known plan may meet a conflict. It can also name the rows that its witness `proved`."""
        rows = {None, *(entry["group"] for entry in proved)}
        for entry in conflict:
            named, group = self.named(entry), entry["group"]
            is_open = group in rows or named is self.clauses
            if not any(is_open or group.removesuffix(one.alone) in one.by_name for one in named):
                raise FalseClaim(f"`conflict` names {_place(entry)}, which the model does not have")
        stated = (one for one in self.clauses if not one.origin.implicit)
        alone = self._problem.edited(keeping(stated, self.groups(conflict)))
        if any(plan_fault(alone, plan) is None for plan in (None, *plans)):
            raise FalseClaim("`conflict` does not clash: there is a plan that meets all it names")

    def check_remedy(self, changes: Records, plan: Json) -> None:
        """Make the changes as they are worded. The plan, if there is one, must then hold."""
        edits: dict[Hashable, Floats] = {}
        cells = cache(lambda one: split_by_group(one.group, one.group_count))
        for entry in changes:
            limit, to, moved = entry.get("limit", ""), entry.get("to"), False
            for one in (
                self.named(entry) if same_number(limit, limit) and same_number(to, to) else ()
            ):
                if one.reached is None or (group := one.by_name.get(entry["group"] or "")) is None:
                    continue
                if one.subject not in edits:
                    edits[one.subject] = one.limits.copy()
                for cell in cells(one)[group].tolist():
                    lower, upper = one.limits[:, cell].tolist()
                    sides = [abs(limit - side) <= slack(limit) for side in (lower, upper)]
                    if any(sides) and not lower <= to <= upper and self._is_worded(entry, one):
                        edits[one.subject][sides, cell], moved = to, True
            if not moved:
                said = str(entry.get("change"))[:60]
                raise FalseClaim(f"`remedies` cannot {said} in {_place(entry)}")
        if not changes:
            raise FalseClaim("`remedies` has one that changes nothing")
        if plan is not None and (fault := plan_fault(model := self._problem.edited(edits), plan)):
            raise FalseClaim(f"the plan for one of the `remedies` does not hold: {fault}")
        if plan is not None and not problem_of(model).is_valid:
            raise FalseClaim("one of the `remedies` makes the model invalid")

    def _is_worded(self, entry: Json, clause: Clause) -> bool:
        """Whether `change` says what the numbers do. Another layout may spell them another way."""
        said = change_text(float(entry["limit"]), float(entry["to"]), clause.clock)
        given = entry.get("change")
        return given == said if self._is_unedited else str(given).startswith(said[:6])


def _place(entry: Json) -> str:
    place = Origin(entry["line"], entry["label"], entry["text"][:80])
    return f"{place}, {entry['group'][:80]}" if entry["group"] else str(place)
