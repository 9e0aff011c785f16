"""The commands `solve` and `verify`."""

import time
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NoReturn

from typer import Argument, Context, Exit, Option

from modelspec.cli.common import (
    BAD_INPUT,
    NO_PLAN,
    REJECTED,
    AsJson,
    Cluster,
    Gap,
    ModelPath,
    Seed,
    Sets,
    Threads,
    TimeLimit,
    load_for_run,
    load_model,
    outputs_option,
    print_json,
    tell,
)
from modelspec.files import write_each
from modelspec.interrupts import OutOfTime, held_interrupts, time_limited

if TYPE_CHECKING:
    from modelspec.run.result import Result

_LEAST_LOADING_SECONDS = 1.0


def solve(
    context: Context,
    model: ModelPath,
    solver: Annotated[str, Option(metavar="NAME", help="See `modelspec solvers`.")] = "auto",
    time_limit: TimeLimit = 60,
    gap: Gap = None,
    threads: Threads = None,
    seed: Seed = 0,
    sets: Sets = None,
    start: Annotated[
        Path | None, Option(metavar="PLAN", help="A plan or result to begin from.")
    ] = None,
    cluster: Cluster = None,
    as_json: AsJson = False,
    outputs: Annotated[
        list[Path] | None, outputs_option(".json, .csv, .xlsx, .html, .png or .svg")
    ] = None,
) -> None:
    """Find a plan, with a bound and a certificate."""
    from modelspec.cli.progress import StatusLine
    from modelspec.run.supervisor import Settings, Supervisor

    settings = Settings(time_limit=time_limit, gap=gap, threads=threads, seed=seed, cluster=cluster)
    began, status = context.obj, StatusLine()
    # On a busy machine the imports alone can use up a short limit.
    allowed = max(began + 1.04 * time_limit + 0.2 - time.monotonic(), _LEAST_LOADING_SECONDS)
    try:
        with time_limited(allowed):
            loaded = load_for_run(model, sets, outputs)
            supervisor = Supervisor(loaded, solver, settings, start, status.follow, began)
    except OutOfTime:
        _report_nothing(solver, time.monotonic() - began, as_json)
    with held_interrupts():
        with status:
            result = supervisor.run_apart()
        _report(result, outputs or [], as_json)


def _report(result: "Result", outputs: list[Path], as_json: bool) -> NoReturn:
    from modelspec.report.files import can_hold
    from modelspec.report.terminal import console_for, show_result

    for warning in result.warnings:
        tell(f"warning: {warning}")
    for path in outputs:
        if not can_hold(path, result):
            tell(f"warning: there is no plan, so {path} is not written")
    failures = write_each([path for path in outputs if can_hold(path, result)], result.write)
    for failure in failures:
        tell(failure)
    if as_json:
        print(result.to_json(), flush=True)
    else:
        show_result(console_for(), result)
    code = {"infeasible": REJECTED, "unknown": NO_PLAN}.get(result.status, 0)
    raise Exit(BAD_INPUT if failures else code)


def _report_nothing(solver: str, seconds: float, as_json: bool) -> NoReturn:
    """End a run that has no model yet. Its JSON has a result's fields, with null for the unknown."""
    from modelspec.certify.result import FORMAT, ResultDocument

    warning = "the time limit ran out while the model was being read"
    tell(f"warning: {warning}, so there is no plan and no file is written")
    if as_json:
        names = [field.name for field in fields(ResultDocument) if not field.name.startswith("_")]
        known = {
            "format": FORMAT,
            "solver": {"name": solver},
            "status": "unknown",
            "stopped": "time_limit",
            "warnings": [warning],
            "seconds": dict.fromkeys(("load", "total"), round(seconds, 6)),
        }
        print_json(dict.fromkeys(names) | known)
    raise Exit(NO_PLAN)


def verify(
    model: ModelPath,
    file: Annotated[
        Path, Argument(help="A result (.json), or a plan (CSV or xlsx).", show_default=False)
    ],
    sets: Sets = None,
    strict: Annotated[
        bool, Option("--strict", help="Reject what rests on a solver's word.")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Recheck a result, or score a plan, without any solver."""
    from modelspec.certify import verification
    from modelspec.report.terminal import console_for, show_verification

    found = verification.verify(load_model(model, sets), file)
    for warning in found.warnings:
        tell(f"warning: {warning}")
    passed = found.ok and not (strict and found.unverified)
    if as_json:
        print_json(found.to_dict() | {"ok": passed})
    else:
        show_verification(console_for(), found, strict)
    raise Exit(0 if passed else REJECTED)
