"""The command `bench`."""

from __future__ import annotations

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

from modelspec.cli.common import (
    BAD_INPUT,
    REJECTED,
    AsJson,
    Cluster,
    Sets,
    load_model,
    outputs_option,
    tell,
)
from modelspec.errors import ModelError
from modelspec.interrupts import INTERRUPTED, Interrupt, held_interrupts

if TYPE_CHECKING:
    from modelspec.bench.campaign import Campaign
    from modelspec.model.base import Model

_MOST_SEEDS = 100_000


def bench(
    models: Annotated[
        list[Path], Argument(metavar="MODEL...", help=".alloc files.", show_default=False)
    ],
    solvers: Annotated[
        str | None, Option(metavar="A,B", help="By default, all that apply.")
    ] = None,
    time_limit: Annotated[float, Option(metavar="SECONDS", help="For each run.")] = 10,
    seeds: Annotated[
        str, Option(metavar="N", help="How many, from 0; or which: 3,5,8 or 1..10.")
    ] = "1",
    threads: Annotated[
        int | None, Option(metavar="N", help="For each run. By default, the cores over --jobs.")
    ] = None,
    best_known: Annotated[
        Path | None, Option(metavar="FILE", help="A table of best known values.")
    ] = None,
    jobs: Annotated[
        int, Option(metavar="N", min=1, max=1024, help="Runs at a time on this machine.")
    ] = 1,
    cluster: Cluster = None,
    sets: Sets = None,
    as_json: AsJson = False,
    outputs: Annotated[list[Path] | None, outputs_option(".json, .csv or .html")] = None,
    force: Annotated[
        bool, Option("--force", help="Start afresh; do not resume from the output.")
    ] = False,
) -> None:
    """Compare solvers on models. An interrupted benchmark resumes from its .json or .csv file."""
    from modelspec.bench.best_known import BestKnown
    from modelspec.bench.campaign import Campaign
    from modelspec.bench.store import RESUMABLE_SUFFIXES
    from modelspec.bench.trials import Trial
    from modelspec.files import require_output
    from modelspec.run.supervisor import Settings, available_threads

    if threads is None:
        threads = 1 if cluster else max(1, available_threads() // jobs)
    settings = [
        Settings(time_limit=min(time_limit, 1e9), threads=threads, seed=seed)
        for seed in _seeds(seeds)
    ]
    loaded = {str(path): load_model(path, sets) for path in models}
    inputs = [path for model in loaded.values() for path in model.heading.inputs]
    inputs += [best_known] if best_known else []
    pages: list[Path] = []
    stores: list[Path] = []
    for path in dict.fromkeys(outputs or ()):
        suffix = require_output(path, (*RESUMABLE_SUFFIXES, ".html"), inputs)
        (stores if suffix in RESUMABLE_SUFFIXES else pages).append(path)
    table = BestKnown(best_known) if best_known else None
    known = {name: table.of(model) for name, model in loaded.items()} if table else {}
    for name in (name for name, value in known.items() if value is None):
        tell(f"warning: {best_known} has no value for {name}")
    trials = [
        Trial(name, model, solver, setting)
        for name, model in loaded.items()
        for solver in _solver_names(solvers, model)
        for setting in settings
    ]
    campaign = Campaign(trials, known, stores, resume=not force)
    with held_interrupts() as interrupt:
        finished = _run(campaign, jobs, cluster, interrupt)
        code = _report(campaign, pages, as_json)
    raise Exit(code if finished else INTERRUPTED)


def _seeds(text: str) -> range | list[int]:
    seeds: range | list[int] = []
    if re.fullmatch(r"[0-9]{1,10}", text):
        seeds = range(int(text))
    elif match := re.fullmatch(r"([0-9]{1,10})\.\.([0-9]{1,10})", text):
        seeds = range(int(match[1]), int(match[2]) + 1)
    elif re.fullmatch(r"([0-9]{1,10} *, *)+[0-9]{0,10}", text):
        seeds = [int(seed) for seed in text.split(",") if seed.strip()]
    if not 0 < len(seeds) <= _MOST_SEEDS:
        raise ModelError(
            f"--seeds takes a count from 1 to {_MOST_SEEDS:,}, a list like 3,5,8 "
            f"or a range like 1..10, not `{text}`"
        )
    return seeds


def _solver_names(given: str | None, model: Model) -> list[str]:
    from modelspec.run.registry import refusal, solver_named, solvers_by_name

    if given is None:
        return [
            name
            for name, solver in solvers_by_name(model.kind).items()
            if refusal(solver, model) is None
        ]
    return [solver_named(name.strip(), model.kind).name for name in given.split(",")]


def _run(campaign: Campaign, jobs: int, cluster: str | None, interrupt: Interrupt) -> bool:
    """Run the trials. Returns False if Ctrl-C cut them short."""
    from modelspec.cli.progress import StatusLine

    total = campaign.total
    if campaign.rows:
        tell(f"resuming: {len(campaign.rows)} of {total} runs are already in the output file")
    try:
        with StatusLine() as status:
            campaign.run(
                jobs, cluster, lambda done: status.show(f"{done} of {total} runs done"), interrupt
            )
    except KeyboardInterrupt:
        tell(f"interrupted after {len(campaign.rows)} of {total} runs")
        return False
    return True


def _report(campaign: Campaign, pages: list[Path], as_json: bool) -> int:
    from modelspec.bench.comparison import contradictions
    from modelspec.bench.display import bench_page, remarks, tables
    from modelspec.bench.store import json_text
    from modelspec.files import write_each, write_text
    from modelspec.report.terminal import console_for, grid, show_lines

    rows = campaign.rows
    failures = campaign.failures + write_each(
        pages, lambda path: write_text(path, bench_page(rows))
    )
    for failure in failures:
        tell(failure)
    if as_json:
        print(json_text(rows))
    else:
        console = console_for()
        for header, cells in tables(rows).values():
            console.print(grid(header, cells, most=None))
            console.print()
        show_lines(console, "Remarks:", remarks(rows))
    for problem in (problems := contradictions(rows)):
        tell(f"error: {problem}")
    return REJECTED if problems else BAD_INPUT if failures else 0
