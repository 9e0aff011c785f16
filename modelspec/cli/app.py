"""The commands, and how a failure of any of them ends."""

from __future__ import annotations

import io
import os
import sys
from contextlib import redirect_stdout
from typing import Annotated, TextIO, cast

import typer

from modelspec.cli import benching, inspecting, making, simulating, solving
from modelspec.cli.common import BAD_INPUT, print_json, tell
from modelspec.cli.output import GuardedOutput
from modelspec.errors import ModelError

_INTERNAL_ERROR = 70

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (
    solving.solve,
    solving.verify,
    inspecting.check,
    inspecting.solvers,
    benching.bench,
    simulating.simulate,
    making.export,
    making.import_,
    making.generate,
    making.examples,
):
    app.command(command.__name__.rstrip("_"))(command)


def _print_version(wanted: bool) -> None:
    if wanted:
        import modelspec

        print(f"modelspec {modelspec.__version__}")
        raise typer.Exit


@app.callback()
def _top(
    version: Annotated[
        bool, typer.Option("--version", help="Print the version.", callback=_print_version)
    ] = False,
) -> None:
    """Decide who does what, with what, and when, with a bound and a certificate."""


def run(arguments: list[str] | None = None) -> None:
    arguments = sys.argv[1:] if arguments is None else arguments
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    output = GuardedOutput(sys.stdout)
    with redirect_stdout(cast(TextIO, output)):
        _run_command(arguments, output)


def _run_command(arguments: list[str], output: GuardedOutput) -> None:
    try:
        try:
            app(arguments, prog_name="modelspec")
        finally:
            output.flush()
    except SystemExit as ended:
        if ended.code == BAD_INPUT and "--json" in arguments and not output.was_used:
            _print_refusal(ModelError("bad usage; the reason is on standard error"))
        raise
    except MemoryError:
        _refuse(ModelError("there is not enough memory for this model"), arguments)
    except ModelError as error:
        _refuse(error, arguments)
    except Exception as error:
        if os.environ.get("MODELSPEC_DEBUG"):
            raise
        tell(f"internal error: {error!r}. This is a bug; MODELSPEC_DEBUG=1 shows where it is.")
        sys.exit(_INTERNAL_ERROR)


def _refuse(error: ModelError, arguments: list[str]) -> None:
    tell(str(error))
    if "--json" in arguments:
        _print_refusal(error)
    sys.exit(BAD_INPUT)


def _print_refusal(error: ModelError) -> None:
    print_json({"ok": False, "diagnostics": [found.to_dict() for found in error.diagnostics]})
