"""The commands that write files: `export`, `import`, `generate` and `examples`."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from modelspec.cli.common import Folder, Force, ModelPath, Seed, Sets, assignments, load_model, tell
from modelspec.errors import ModelError

OptionalFolder = Annotated[
    Path | None, Option("-o", "--output", metavar="DIR", help="By default, a folder of that name.")
]


def _write(folder: Path, files: Mapping[str, str], force: bool) -> None:
    from modelspec.files import write_folder

    write_folder(folder, files, force)
    print(folder / "model.alloc")


def export(
    model: ModelPath,
    output: Annotated[
        Path,
        Option(
            "-o", "--output", metavar="FILE", help=".lp or .mps; for a schedule also .dot or .pnml."
        ),
    ],
    sets: Sets = None,
    static: Annotated[
        bool, Option("--static", help="Write fixed rows in place of those generated while solving.")
    ] = False,
) -> None:
    """Write the model as a MILP for another solver."""
    from modelspec.run.export import export as export_model

    for warning in export_model(load_model(model, sets), output, static):
        tell(f"warning: {warning}")


def import_(
    file: Annotated[Path, Argument(help="A benchmark instance.", show_default=False)],
    file_format: Annotated[str, Option("--format", metavar="F", help="gap, fjsp or psplib.")],
    output: Folder,
    maximize: Annotated[bool, Option("--maximize", help="For gap: the costs are profits.")] = False,
    problem: Annotated[
        int | None, Option(metavar="N", help="For gap: which problem of the file, from 1.")
    ] = None,
    force: Force = False,
) -> None:
    """Turn a public benchmark file into a model and its tables."""
    from modelspec.run.families import import_file

    given = {"maximize": maximize or None, "problem": problem}
    options = {name: value for name, value in given.items() if value is not None}
    _write(output, import_file(file, file_format, options), force)


def generate(
    family: Annotated[
        str | None, Argument(help="Leave out to list the families.", show_default=False)
    ] = None,
    output: OptionalFolder = None,
    seed: Seed = 0,
    agents: Annotated[int | None, Option(metavar="N", help="Short for --set agents=N.")] = None,
    tasks: Annotated[int | None, Option(metavar="N", help="Short for --set tasks=N.")] = None,
    sets: Annotated[
        list[str] | None,
        Option("--set", metavar="NAME=VALUE", help="One of the family's settings. Repeatable."),
    ] = None,
    force: Force = False,
) -> None:
    """Write a seeded random model of any size."""
    from modelspec.plugins import entry_points
    from modelspec.report.terminal import console_for, grid
    from modelspec.run import families

    if family is not None:
        sizes = {
            name: str(size)
            for name, size in (("agents", agents), ("tasks", tasks))
            if size is not None
        }
        _write(
            output or Path(family),
            families.generate(family, seed, sizes | assignments(sets)),
            force,
        )
        return
    _require_no_folder(output, "family")
    rows = [
        (
            name,
            families.generator_summary(name),
            " ".join(f"{k}={v}" for k, v in families.generator_settings(name).items()),
        )
        for name in sorted(entry_points("generators"))
    ]
    console_for().print(grid(("family", "", "settings"), rows, most=None))


def examples(
    name: Annotated[
        str | None, Argument(help="Leave out to list the examples.", show_default=False)
    ] = None,
    output: OptionalFolder = None,
    force: Force = False,
) -> None:
    """List the shipped models, or copy one out."""
    from modelspec.report.terminal import console_for, grid
    from modelspec.run.families import example_files, example_summaries

    if name is not None:
        _write(output or Path(name), example_files(name), force)
        return
    _require_no_folder(output, "example")
    console_for().print(grid(("example", ""), example_summaries().items(), most=None))


def _require_no_folder(output: Path | None, noun: str) -> None:
    if output is not None:
        raise ModelError(f"name the {noun} to write; without -o, this command lists them")
