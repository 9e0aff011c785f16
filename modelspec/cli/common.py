"""What the commands share: their options, exit codes, and loading a model."""

from __future__ import annotations

import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from modelspec.errors import ModelError

if TYPE_CHECKING:
    from modelspec.model.base import Model

REJECTED, BAD_INPUT, NO_PLAN = 1, 2, 3

ModelPath = Annotated[Path, Argument(metavar="MODEL", help="An .alloc file.", show_default=False)]
Sets = Annotated[
    list[str] | None, Option("--set", metavar="NAME=VALUE", help="Override a param. Repeatable.")
]
AsJson = Annotated[bool, Option("--json", help="Print one JSON document.")]
TimeLimit = Annotated[float, Option(metavar="SECONDS", help="For the whole run.")]
Gap = Annotated[
    float | None, Option(metavar="FRACTION", help="Stop this close to the bound, e.g. 0.01.")
]
Threads = Annotated[int | None, Option(metavar="N", help="By default, all cores.")]
Seed = Annotated[int, Option(metavar="N", help="For every random choice.")]
Folder = Annotated[Path, Option("-o", "--output", metavar="DIR", help="The folder to write.")]
Cluster = Annotated[
    str | None, Option(metavar="ADDRESS", help="A Dask scheduler to share the work with.")
]
Force = Annotated[bool, Option("--force", help="Replace files that are already there.")]


def outputs_option(formats: str) -> Any:
    return Option("-o", "--output", metavar="FILE", help=f"Save as {formats}. Repeatable.")


def tell(message: str) -> None:
    """Print a line on standard error."""
    from modelspec.report.terminal import printable

    print(printable(message), file=sys.stderr, flush=True)


def print_json(document: object) -> None:
    print(json.dumps(document, indent=2, allow_nan=False))


def assignments(pairs: list[str] | None) -> dict[str, str]:
    for pair in pairs or ():
        if "=" not in pair:
            raise ModelError(f"--set takes NAME=VALUE, not `{pair}`")
    return {name.strip(): value for name, _, value in (pair.partition("=") for pair in pairs or ())}


def load_model(path: Path, sets: list[str] | None) -> Model:
    from modelspec.language.load import load

    inside = path / "model.alloc"
    model = load(inside if inside.is_file() else path, assignments(sets))
    for warning in model.warnings:
        tell(str(warning))
    return model


def load_for_run(path: Path, sets: list[str] | None, outputs: list[Path] | None) -> Model:
    """Load a model, and refuse before the run any output file that could not be written."""
    from modelspec.files import require_output
    from modelspec.report.files import RESULT_SUFFIXES

    model = load_model(path, sets)
    for output in outputs or ():
        require_output(output, RESULT_SUFFIXES, model.heading.inputs)
    return model
