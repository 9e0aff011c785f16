"""The commands that write files: `export`, `import`, `generate` and `examples`."""

from collections.abc import Iterable, Mapping, Sequence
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
    file_format: Annotated[
        str, Option("--format", metavar="F", help="gap, fjsp, psplib, nrp, vrplib or mspsp.")
    ],
    output: Folder,
    maximize: Annotated[bool, Option("--maximize", help="For gap: the costs are profits.")] = False,
    problem: Annotated[
        int | None, Option(metavar="N", help="For gap: which problem of the file, from 1.")
    ] = None,
    force: Force = False,
) -> None:
    """Turn a public benchmark file into a model and its tables."""
    from modelspec.run.families import import_file

    options = _given(maximize=maximize or None, problem=problem)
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
    from modelspec.run import families

    if family is None:
        _list(output, ("family", "", "settings"), families.generator_summaries())
    else:
        sizes = {name: str(size) for name, size in _given(agents=agents, tasks=tasks).items()}
        files = families.generate(family, seed, sizes | assignments(sets))
        _write(output or Path(family), files, force)


def examples(
    name: Annotated[
        str | None, Argument(help="Leave out to list the examples.", show_default=False)
    ] = None,
    output: OptionalFolder = None,
    force: Force = False,
) -> None:
    """List the shipped models, or copy one out."""
    from modelspec.run.families import example_files, example_summaries

    if name is None:
        _list(output, ("example", ""), example_summaries().items())
    else:
        _write(output or Path(name), example_files(name), force)


def _given(**options: object) -> dict[str, object]:
    return {name: value for name, value in options.items() if value is not None}


def _list(output: Path | None, header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Print what can be written. The first heading is the noun for one of them."""
    from modelspec.report.terminal import console_for, grid

    if output is not None:
        raise ModelError(f"name the {header[0]} to write; without -o, this command lists them")
    console_for().print(grid(header, rows, most=None))
