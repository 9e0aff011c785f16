"""The command `simulate`."""

from pathlib import Path
from typing import Annotated

from typer import Exit, Option

from modelspec.cli.common import (
    BAD_INPUT,
    AsJson,
    Cluster,
    Gap,
    ModelPath,
    Seed,
    Sets,
    Threads,
    load_for_run,
    outputs_option,
    tell,
)
from modelspec.files import write_each
from modelspec.interrupts import INTERRUPTED, held_interrupts


def simulate(
    model: ModelPath,
    solver: Annotated[
        str | None,
        Option(metavar="NAME", help="By default gcaa for a fleet, and auto for a season."),
    ] = None,
    steps: Annotated[int | None, Option(metavar="N", help="How many times to solve.")] = None,
    time_limit: Annotated[float, Option(metavar="SECONDS", help="For each step's solve.")] = 60,
    gap: Gap = None,
    threads: Threads = None,
    seed: Seed = 0,
    sets: Sets = None,
    cluster: Cluster = None,
    as_json: AsJson = False,
    outputs: Annotated[
        list[Path] | None, outputs_option(".json, .csv, .xlsx, .html, .png, .svg")
    ] = None,
) -> None:
    """Run a moving fleet or a season, solving again at each step."""
    from modelspec.cli.progress import StatusLine
    from modelspec.report.terminal import console_for, show_facts
    from modelspec.run.supervisor import Settings
    from modelspec.simulation import base

    settings = Settings(time_limit=time_limit, gap=gap, threads=threads, seed=seed, cluster=cluster)
    loaded = load_for_run(model, sets, outputs)
    with held_interrupts() as interrupt:

        def count(done: int, total: int) -> None:
            status.count_step(done, total)
            interrupt.raise_if_set()

        with StatusLine() as status:
            simulation = base.simulate(loaded, solver, settings, steps, count)
        if is_partial := not simulation.is_complete:
            tell("interrupted; these are the steps that were done")
        title = loaded.title or "Simulation"
        failures = write_each(outputs or (), lambda path: simulation.write(path, title))
        for failure in failures:
            tell(failure)
        if as_json:
            print(simulation.to_json(), flush=True)
        else:
            show_facts(console_for(), simulation.facts())
    raise Exit(INTERRUPTED if is_partial else BAD_INPUT if failures else 0)
