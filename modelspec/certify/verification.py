"""Recheck a result, or score a plan, from the model alone."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import zip_longest
from typing import Any, TypedDict

from modelspec.certify import earlier_results
from modelspec.certify.breaches import breaches
from modelspec.certify.checker import Checker, Json, Records, checker_for, conflict_entry
from modelspec.certify.explanations import FalseClaim, Place, Statements, plan_fault
from modelspec.certify.result import STATUSES, STOPS, same_number, tidied
from modelspec.certify.schema import BadWitness, shape_fault
from modelspec.certify.submissions import Submission, read_submission
from modelspec.errors import ModelError
from modelspec.model.base import Model
from modelspec.model.numbers import relative_gap, show, slack
from modelspec.model.objective import sign_of
from modelspec.model.origin import Origin, Violation
from modelspec.public import own_settings
from modelspec.reductions.problem import problem_of

_BOUND_FIELDS = ("checked_bound", "bound", "bounds", "bound_source", "gap")


@dataclass
class Verification:
    """What `verify` recomputed. It is true when nothing is broken and nothing is contradicted.

    `violations` are the broken constraints, `contradictions` the false statements of a result,
    and `unverified` its statements that rest on a solver's word.
    """

    feasible: bool | None = None
    objectives: list[float] | None = None
    checked_bound: float | None = None
    analysis: dict[str, Json] | None = None
    violations: Records = field(default_factory=list)
    contradictions: list[str] = field(default_factory=list)
    unverified: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    breaches: Records | None = None

    @property
    def ok(self) -> bool:
        return not self.violations and not self.contradictions

    def __bool__(self) -> bool:
        return self.ok

    @property
    def objective(self) -> float | None:
        return self.objectives[0] if self.objectives else None

    def to_dict(self) -> dict[str, Json]:
        return {"ok": self.ok, "objective": self.objective, **vars(self)}


class _Model(TypedDict, total=False):
    title: str | None
    params: dict[str, object] | None


class _Certificate(TypedDict, total=False):
    version: int
    groundwork: list[object] | None
    bounds: list[object] | None
    infeasible: list[object] | None
    guarantee: str | None
    remedies: list[dict[str, list[object]]] | None
    layout: str | None


class _Shape(TypedDict, total=False):
    """The types of the fields that are not simply compared with what is recomputed."""

    model: _Model
    solver: dict[str, object] | None
    bounds: list[object] | None
    guarantee: dict[str, object] | None
    breaches: list[Place] | None
    binding: list[Place] | None
    conflict: list[Place] | None
    remedies: list[list[Place]] | None
    warnings: list[str] | None
    certificate: _Certificate | None
    seconds: dict[str, float] | None


@own_settings()
def verify(model: Model, result: object) -> Verification:
    """Check a Result (or its JSON data or file), or a plan as rows, a DataFrame, CSV or xlsx."""
    if not isinstance(model, Model):
        raise ModelError("`verify` takes a model first; get one from `modelspec.load`")
    submission = read_submission(result, checker_for(model).tables)
    found, document = _verified(model, submission), submission.document
    certificate = (document or {}).get("certificate")
    if document and not (isinstance(certificate, Mapping) and "version" in certificate):
        if found.ok and not found.unverified:
            return found
        with earlier_results.as_it_was(model) as then:
            earlier = _verified(then, submission)
        if earlier.ok and (not found.ok or len(earlier.unverified) < len(found.unverified)):
            earlier.warnings.append(earlier_results.LOOSER)
        return earlier if earlier.ok else found
    return found


def _verified(model: Model, submission: Submission) -> Verification:
    checker, found = checker_for(model), Verification()
    document, found.warnings = submission.document, submission.warnings
    if document and (fault := shape_fault(_Shape, document) or _other_model(model, document)):
        found.contradictions.append(fault)
        return found
    certificate = document.get("certificate") or {} if document else {}
    try:
        settled, plan = checker.settle(model, certificate.get("groundwork")), None
        if settled is model and certificate.get("groundwork"):
            raise BadWitness("this model needs no `groundwork`")
        model = settled
        found.unverified += checker.taken_on_trust(model)
        if submission.tables is not None:
            plan, strays = checker.read_plan(model, submission.tables)
            score = checker.score(model, plan)
            found.violations = [_entry(violation) for violation in (*strays, *score.violations)]
            found.feasible, found.objectives = not found.violations, list(score.objectives) or None
            found.analysis = (checker.analyse(model, plan) if found.feasible else None) or None
            found.breaches = breaches(model, plan)
        elif document is None:
            raise ModelError("there is no plan to check")
        if document is not None and not found.violations:
            _Claims(model, checker, document, certificate, plan, found).check()
    except BadWitness as error:
        found.contradictions.append(f"the certificate is invalid: {error}")
    except FalseClaim as error:
        found.contradictions.append(str(error))
    return found


def _entry(violation: Violation) -> dict[str, Json]:
    entry = conflict_entry(violation.origin or Origin(None, None, ""), violation.group)
    return entry | {"text": entry["text"] or None, "message": violation.message}


def _other_model(model: Model, document: Mapping[str, Json]) -> str | None:
    stated = document.get("model", {})
    if stated.get("fingerprint") == model.fingerprint and stated.get("kind") == model.kind:
        return None
    params = stated.get("params") or {}
    differing = [
        f"--set {name}={params[name]}"
        for name in model.params
        if params.get(name, model.params[name]) != model.params[name]
    ]
    hint = (
        f"it was solved with {' '.join(differing)}"
        if differing
        else "the model or its tables have changed"
    )
    return f"this is the result of another model: {hint}"


class _Claims:
    """Compares each statement of a result with what can be recomputed."""

    def __init__(
        self,
        model: Model,
        checker: Checker[Any, Any],
        document: Mapping[str, Json],
        certificate: Mapping[str, Json],
        plan: Any,
        found: Verification,
    ) -> None:
        self._model, self._checker, self._plan, self._found = model, checker, plan, found
        self._stated, self._certificate = document, certificate
        self._objectives = found.objectives or []

    def check(self) -> None:
        status = self._stated.get("status")
        if status not in STATUSES or self._stated.get("stopped") not in STOPS:
            self._reject("`status` or `stopped` is not one of the known values")
        elif (self._plan is not None) != (status in ("optimal", "feasible")):
            self._reject(
                f"the status is `{status}`, but there is {'no' if self._plan is None else 'a'} plan"
            )
        self._compare("sense", self._model.senses[0])
        self._compare("objective", self._found.objective)
        self._compare("objectives", self._found.objectives)
        if self._stated.get("analysis") is not None:
            self._compare("analysis", self._found.analysis)
        if status == "infeasible":
            self._check_infeasible()
        else:
            self._require_none("conflict", "remedies", witnesses=("infeasible", "remedies"))
            self._check_bounds(status == "optimal")
        if self._plan is None:
            self._require_none(*self._checker.tables)
        if self._found.breaches is None:
            self._require_none("breaches")
        else:
            self._statements.check_breaches(
                self._stated.get("breaches") or [], self._found.breaches
            )
        self._check_guarantee()
        self._check_binding()

    def _reject(self, why: str) -> None:
        self._found.contradictions.append(why)

    def _compare(self, name: str, actual: Json) -> None:
        if not _agrees(self._stated.get(name), actual):
            self._reject(
                f"`{name}` is given as {_brief(self._stated.get(name))}, but it is {_brief(actual)}"
            )

    def _require_none(self, *names: str, witnesses: tuple[str, ...] = ()) -> None:
        for name in names:
            self._compare(name, None)
        for name in filter(self._certificate.get, witnesses):
            raise BadWitness(f"its `{name}` has no place in this result")

    @cached_property
    def _statements(self) -> Statements:
        return Statements(self._model, self._certificate.get("layout"))

    def _check_infeasible(self) -> None:
        self._require_none(*_BOUND_FIELDS, witnesses=("bounds",))
        proved, remedies = [], self._stated.get("remedies") or []
        if self._certificate.get("infeasible") is not None:
            proved = self._checker.refute(self._model, self._certificate["infeasible"])
        elif plan_fault(self._model):
            self._found.unverified.append("`infeasible` rests on the solver's word")
        else:
            raise FalseClaim(
                "the status is `infeasible`, but the empty plan meets every constraint"
            )
        plans = self._certificate.get("remedies") or []
        if plans and len(plans) != len(remedies):
            raise BadWitness("`remedies` must have one plan for each remedy")
        for changes, plan in zip_longest(remedies, plans):
            self._statements.check_remedy(changes, plan)
        if self._stated.get("conflict") is not None:
            self._statements.check_conflict(self._stated["conflict"], proved, plans)

    def _check_bounds(self, optimal: bool) -> None:
        if self._plan is not None and not self._objectives:
            self._require_none(*_BOUND_FIELDS, witnesses=("bounds",))
            if optimal:
                self._reject("a plan with no objective value cannot be `optimal`")
            return
        count = max(1, len(self._objectives))
        witnesses, bounds = (
            self._certificate.get("bounds") or [None] * count,
            self._stated.get("bounds") or [None] * count,
        )
        if not len(witnesses) == len(bounds) == count:
            raise BadWitness("`bounds` must have one entry for each level of the objective")
        checked = [self._checked(level, witness) for level, witness in enumerate(witnesses)]
        self._found.checked_bound = checked[0]
        if self._stated.get("checked_bound") is not None:
            self._compare("checked_bound", checked[0])
        bound, objective = self._stated.get("bound"), self._found.objective
        if not _agrees(bounds[0], bound):
            self._reject("`bound` is not the first of `bounds`")
        sound = [
            self._check_level(level, stated, checked[level], optimal)
            for level, stated in enumerate([bound, *bounds[1:]])
        ]
        if sound[0]:
            self._compare(
                "gap",
                None if bound is None or objective is None else relative_gap(objective, bound),
            )
            source, is_checked = self._stated.get("bound_source"), _agrees(bound, checked[0])
            if source not in (
                (None,) if bound is None else ("checked", "solver") if is_checked else ("solver",)
            ):
                self._reject(
                    f"`bound_source` is {_brief(source)}, but the certificate gives "
                    f"{_brief(checked[0])}, not {_brief(bound)}"
                )

    def _checked(self, level: int, witness: Json) -> float | None:
        bound = self._checker.bound(self._model, witness, self._objectives[:level])
        return tidied(
            bound, self._objectives[level] if self._objectives else None, self._model.senses[level]
        )

    def _check_level(self, level: int, bound: Json, checked: float | None, optimal: bool) -> bool:
        """Returns whether the stated bound is a number, or None, that nothing contradicts."""
        sign, where = sign_of(self._model.senses[level]), f" at level {level + 1}" if level else ""
        objective = self._objectives[level] if self._objectives else None
        if bound is not None and not (isinstance(bound, int | float) and same_number(bound, bound)):
            self._reject(f"the bound{where} is not a number")
            return False
        if (
            bound is not None
            and objective is not None
            and sign * (objective - bound) > slack(objective)
        ):
            self._reject(f"the plan itself beats the bound of {show(bound)}{where}")
            return False

        def meets(objective: float, bound: float) -> bool:
            return bool(problem_of(self._model).resolutions[level].meets(objective, bound))

        if optimal and (bound is None or objective is None or not meets(objective, bound)):
            self._reject(f"the status is `optimal`, but the bound{where} is {_brief(bound)}")
        elif bound is not None and (checked is None or sign * (checked - bound) > slack(checked)):
            proved = (
                optimal
                and checked is not None
                and objective is not None
                and meets(objective, checked)
            )
            if not proved:
                what = "`optimal`" if optimal else f"the bound of {show(bound)}"
                self._found.unverified.append(
                    f"{what}{where} rests on the solver's word; the certificate proves {_brief(checked)}"
                )
        return True

    def _check_binding(self) -> None:
        stated = self._stated.get("binding")
        if stated is None or self._found.contradictions:
            return
        witness = (self._certificate.get("bounds") or [None])[0]
        actual = (
            [] if self._plan is None else self._checker.binding(self._model, self._plan, witness)
        )
        by_group: dict[str | None, Records] = {}
        for own in actual:
            by_group.setdefault(own["group"], []).append(own)
        for entry in stated:
            named = {clause.origin for clause in self._statements.named(entry)}
            for own in (unmatched := by_group.get(entry["group"], [])):
                numbers = own.keys() - Place.__annotations__
                is_named = Origin(own["line"], own["label"], own["text"]) in named
                if is_named and all(_agrees(entry.get(key), own[key]) for key in numbers):
                    unmatched.remove(own)
                    break
            else:
                raise FalseClaim(f"`binding` has an entry that does not hold: {_brief(entry)}")

    def _check_guarantee(self) -> None:
        stated, theorem = self._stated.get("guarantee"), self._certificate.get("guarantee")
        holds = None
        if self._plan is not None and theorem is not None:
            holds = self._checker.guarantee(self._model, self._plan, theorem)
        if stated is None:
            return
        if holds is None:
            self._reject("no theorem's premises hold for the guarantee")
        elif not same_number(stated.get("ratio"), holds.ratio):
            self._reject(f"the ratio that can be guaranteed is {show(holds.ratio)}")
        elif stated.get("reason") != holds.reason:
            self._reject(f"the reason for the guarantee is that {holds.reason}")


def _agrees(stated: Json, actual: Json) -> bool:
    """Equal up to rounding. An object may lack keys, as it does in a file of an earlier version."""
    if isinstance(actual, dict):
        return isinstance(stated, Mapping) and all(
            key in actual and _agrees(stated[key], actual[key]) for key in stated
        )
    if isinstance(actual, list):
        return (
            isinstance(stated, list)
            and len(stated) == len(actual)
            and all(map(_agrees, stated, actual))
        )
    if isinstance(actual, int | float) and not isinstance(actual, bool):
        return same_number(actual, actual) and same_number(stated, actual)
    return type(stated) is type(actual) and bool(stated == actual)


def _brief(value: Json) -> str:
    if isinstance(value, float):
        return show(value)
    text = "null" if value is None else str(value)
    return text if len(text) <= 60 else f"{text[:57]}..."
