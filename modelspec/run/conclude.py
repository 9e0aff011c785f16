"""Turn a run's findings into its result."""

from collections.abc import Callable, Sequence
from dataclasses import asdict
from typing import Any

from modelspec.certify.breaches import breaches
from modelspec.certify.checker import Json, Records
from modelspec.certify.explanations import Statements
from modelspec.certify.result import CERTIFICATE_VERSION, OUTWARD_ROUNDING, tidied
from modelspec.model.base import EMPTY_PLAN_WARNING
from modelspec.model.numbers import relative_gap
from modelspec.model.objective import sign_of
from modelspec.reductions.resolution import UNPROVED_WARNING
from modelspec.report.summary import int_if_whole
from modelspec.run.ledger import Ledger
from modelspec.run.result import Result

# Works out a bound as `Checker.bound` does, or gives up with None.
Bounder = Callable[[Any, Any, Sequence[float]], float | None]


def conclude(ledger: Ledger, solver: str, stopped: str, bounder: Bounder) -> Result:
    model, checker, findings = ledger.model, ledger.checker, ledger.findings
    plan, objectives = findings.plan, list(findings.objectives)
    infeasible = findings.conflict is not None
    levels = 0 if infeasible or (plan is not None and not objectives) else max(1, len(objectives))
    checked = [_checked_bound(ledger, level, bounder) for level in range(levels)]
    bounds = [_best_bound(ledger, level, bound) for level, bound in enumerate(checked)]
    optimal = bool(objectives) and all(map(ledger.proves, bounds, range(levels)))
    objective, bound = next(iter(objectives), None), next(iter(bounds), None)

    guarantee = None
    if plan is not None and findings.theorem is not None:
        guarantee = checker.guarantee(model, plan, findings.theorem)
    tables: dict[str, Records | None] = dict.fromkeys(checker.tables)
    if plan is not None:
        tables |= checker.write_plan(model, plan)
    # Another method may have found the proof that one could not.
    warnings = [one for one in findings.warnings if not (optimal and one == UNPROVED_WARNING)]
    warnings += checker.taken_on_trust(model)
    already_warned = any(warning.message == EMPTY_PLAN_WARNING for warning in model.warnings)
    if optimal and not tables["plan"] and "task" in model.options.columns and not already_warned:
        warnings.append(EMPTY_PLAN_WARNING)
    if infeasible and findings.caveat:
        warnings.append(f"{findings.caveat}, so part of it may be needless")
    certificate: dict[str, Json] = {
        "version": CERTIFICATE_VERSION,
        "groundwork": findings.groundwork,
        "bounds": [
            findings.checked[k].witness if k in findings.checked else None for k in range(levels)
        ],
        "infeasible": findings.refutation,
        "guarantee": findings.theorem if guarantee else None,
        "remedies": findings.remedy_plans,
    }
    witness = next(iter(certificate["bounds"]), None)
    binding = None if plan is None else checker.binding(model, plan, witness)
    broken = None if plan is None else breaches(model, plan)
    certificate["layout"] = Statements(model).layout if binding or broken or infeasible else None
    unproved = "unknown" if plan is None else "feasible"
    return Result(
        model={
            "title": model.title,
            "kind": model.kind,
            "params": {name: int_if_whole(value) for name, value in model.params.items()},
            "fingerprint": model.fingerprint,
        },
        solver={"name": solver, **findings.notes},
        status="infeasible" if infeasible else "optimal" if optimal else unproved,
        stopped=stopped,
        sense=model.senses[0],
        objective=objective,
        objectives=objectives or None,
        checked_bound=next(iter(checked), None),
        bound=bound,
        bound_source=None if bound is None else "checked" if bound == checked[0] else "solver",
        bounds=bounds or None,
        gap=None if objective is None or bound is None else relative_gap(objective, bound),
        guarantee=asdict(guarantee) if guarantee else None,
        plan=tables.pop("plan"),
        analysis=(None if plan is None else checker.analyse(model, plan)) or None,
        breaches=broken,
        binding=binding,
        conflict=findings.conflict,
        remedies=findings.remedies,
        warnings=warnings,
        certificate=certificate,
        seconds={},
        _beside=tables,
        _solved=model,
    )


def _checked_bound(ledger: Ledger, level: int, bounder: Bounder) -> float | None:
    findings, model = ledger.findings, ledger.model
    found, earlier = findings.checked.get(level), findings.objectives[:level]
    if found is not None and found.earlier == earlier:
        bound: float | None = found.value
    else:
        bound = bounder(model, found.witness if found else None, earlier)
    return tidied(
        bound, findings.objectives[level] if findings.objectives else None, model.senses[level]
    )


def _best_bound(ledger: Ledger, level: int, checked: float | None) -> float | None:
    """The checked bound, or a solver's own where that is tighter."""
    objectives, sign = ledger.findings.objectives, sign_of(ledger.model.senses[level])
    claim = ledger.claim(level)
    if claim is None or ledger.proves(checked, level):
        return checked
    claim = tidied(claim, objectives[level] if objectives else None, ledger.model.senses[level])
    assert claim is not None
    adds = checked is None or sign * (checked - claim) > OUTWARD_ROUNDING * abs(checked)
    return claim if adds or ledger.proves(claim, level) else checked
