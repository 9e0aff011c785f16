"""`simulate`."""

from __future__ import annotations

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from modelspec.cli.common import (
    AsJson,
    Cluster,
    Gap,
    ModelPath,
    Seed,
    Sets,
    Threads,
    load_model,
    outputs_option,
)

if TYPE_CHECKING:
    from modelspec.simulation.base import Simulation

_SUFFIXES = (".json", ".csv", ".xlsx", ".html", ".png", ".svg")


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
    outputs: Annotated[list[Path] | None, outputs_option(", ".join(_SUFFIXES))] = None,
) -> None:
    """Run a moving fleet or a season, solving again at each step."""
    from modelspec.cli.progress import StatusLine
    from modelspec.report.files import require_output
    from modelspec.report.terminal import console_for, show_facts
    from modelspec.run.supervisor import Settings
    from modelspec.simulation import base

    settings = Settings(time_limit=time_limit, gap=gap, threads=threads, seed=seed, cluster=cluster)
    loaded = load_model(model, sets)
    for path in outputs or ():
        require_output(path, _SUFFIXES, loaded.heading.inputs)
    with StatusLine() as status:
        simulation = base.simulate(
            loaded,
            solver,
            settings,
            steps,
            lambda done, total: status.show(f"step {done} of {total}"),
        )
    for path in outputs or ():
        _write(simulation, path, loaded.title or "Simulation")
    if as_json:
        print(json.dumps(simulation.to_dict(), allow_nan=False))
    else:
        show_facts(console_for(), simulation.facts())


def _write(simulation: Simulation, path: Path, title: str) -> None:
    from modelspec.files import write_text
    from modelspec.report import page
    from modelspec.report.files import write_picture
    from modelspec.report.plan_table import flattened
    from modelspec.report.spreadsheets import write_csv, write_workbook

    suffix = path.suffix.casefold()
    if suffix == ".json":
        write_text(path, json.dumps(simulation.to_dict(), allow_nan=False) + "\n")
    elif suffix == ".csv":
        write_csv(path, flattened(simulation.rows()))
    elif suffix == ".xlsx":
        write_workbook(path, {"steps": flattened(simulation.rows())})
    elif suffix == ".html":
        picture = page.picture_section(simulation.draw, "A picture of the simulation")
        table = page.table_section("steps", flattened(simulation.rows()), most=2000)
        write_text(
            path,
            page.page(
                title,
                [page.facts_section(simulation.facts()), *simulation.sections(), picture, table],
            ),
        )
    else:
        write_picture(path, simulation.draw)
