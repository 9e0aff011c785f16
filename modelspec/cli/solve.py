"""The commands `solve` and `verify`."""

from pathlib import Path
from typing import Annotated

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
from modelspec.errors import ModelError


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
    from modelspec.report.files import can_hold
    from modelspec.report.terminal import console_for, show_result
    from modelspec.run.supervisor import Settings, Supervisor

    settings = Settings(time_limit=time_limit, gap=gap, threads=threads, seed=seed, cluster=cluster)
    loaded = load_for_run(model, sets, outputs)
    with StatusLine() as status:
        result = Supervisor(loaded, solver, settings, start, status.follow, context.obj).run_apart()
    for warning in result.warnings:
        tell(f"warning: {warning}")
    try:
        for path in outputs or ():
            if can_hold(path, result):
                result.write(path)
            else:
                tell(f"warning: there is no plan, so {path} is not written")
    except ModelError as error:
        # The result is still printed, so that a full disk does not lose it.
        tell(str(error))
        code = BAD_INPUT
    else:
        code = {"infeasible": REJECTED, "unknown": NO_PLAN}.get(result.status, 0)
    if as_json:
        print(result.to_json())
    else:
        show_result(console_for(), result)
    raise Exit(code)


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
