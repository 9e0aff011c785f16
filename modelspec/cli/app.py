"""The commands, and how a failure of any of them ends."""

import io
import os
import sys
import time
from contextlib import redirect_stderr, redirect_stdout
from typing import Annotated, TextIO, cast

import typer

from modelspec.cli import bench, check, compiling, model_files, simulate, solve
from modelspec.cli.common import BAD_INPUT, print_json, tell
from modelspec.cli.output import GuardedOutput
from modelspec.errors import ModelError
from modelspec.interrupts import INTERRUPTED
from modelspec.public import installed_version

_INTERNAL_ERROR = 70
_SILENT_ENDINGS: dict[object, str] = {
    BAD_INPUT: "bad usage; the reason is on standard error",
    INTERRUPTED: "interrupted before there was a result",
}

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (
    solve.solve,
    solve.verify,
    check.check,
    check.solvers,
    bench.bench,
    simulate.simulate,
    model_files.export,
    model_files.import_,
    model_files.generate,
    model_files.examples,
    compiling.compile_,
):
    app.command(command.__name__.rstrip("_"))(command)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"modelspec {installed_version()}")
        raise typer.Exit


@app.callback()
def _top(
    version: Annotated[
        bool, typer.Option("--version", help="Print the version.", callback=_print_version)
    ] = False,
) -> None:
    """Decide who does what, with what, and when, with a bound and a certificate."""


def run(arguments: list[str] | None = None, began: float | None = None) -> None:
    """Run one command and exit. A time limit counts from `began`, so that it covers imports."""
    arguments = sys.argv[1:] if arguments is None else arguments
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    output, errors = GuardedOutput(sys.stdout, vital=True), GuardedOutput(sys.stderr, vital=False)
    with redirect_stdout(cast(TextIO, output)), redirect_stderr(cast(TextIO, errors)):
        _run_command(arguments, output, time.monotonic() if began is None else began)


def _run_command(arguments: list[str], output: GuardedOutput, began: float) -> None:
    try:
        try:
            app(arguments, prog_name="modelspec", obj=began)
        finally:
            output.flush()
    except SystemExit as ended:
        if ended.code in _SILENT_ENDINGS and "--json" in arguments and not output.was_used:
            _print_refusal(ModelError(_SILENT_ENDINGS[ended.code]))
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
