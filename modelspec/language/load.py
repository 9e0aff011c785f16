"""Load a model: parse it, read its tables, and hand it to the builder of its kind."""

import importlib
import os
from collections.abc import Mapping
from pathlib import Path

from modelspec.errors import Diagnostic, Location, ModelError, Problems
from modelspec.language.clock import with_clock_hint
from modelspec.language.keywords import meaningful
from modelspec.language.kinds import kind_of
from modelspec.language.parser import parse
from modelspec.language.source import Source
from modelspec.model.base import Model
from modelspec.public import own_settings
from modelspec.tables import read_text


def load(
    path: str | os.PathLike[str],
    params: Mapping[str, object] | None = None,
    tables: Mapping[str, object] | None = None,
    *,
    dynamics: Mapping[str, object] | None = None,
) -> Model:
    """Read a model file. `params` overrides its params, and `tables` replaces files by name.

    `dynamics` gives client dynamics by name, beside those that are installed.
    """
    file, problems = Path(path), Problems()
    text = read_text(file, problems=problems)
    return _build(text, str(file), params, tables, dynamics, problems)


def loads(
    text: str,
    params: Mapping[str, object] | None = None,
    tables: Mapping[str, object] | None = None,
    *,
    dynamics: Mapping[str, object] | None = None,
) -> Model:
    """Read a model from text. The files that it names are relative to the working directory."""
    if not isinstance(text, str):
        raise ModelError("`loads` takes the text of a model; for a file, use `load`")
    return _build(text, "<model>", params, tables, dynamics, Problems())


@own_settings()
def _build(
    text: str,
    file: str,
    params: Mapping[str, object] | None,
    tables: Mapping[str, object] | None,
    dynamics: Mapping[str, object] | None,
    problems: Problems,
) -> Model:
    for name, given in (("params", params), ("tables", tables), ("dynamics", dynamics)):
        if given is not None and not isinstance(given, Mapping):
            raise ModelError(f"`{name}` must be a dict by name, not a {type(given).__name__}")
    source = None
    try:
        statements = parse(text, file, problems)
        kind = kind_of(statements)
        source = Source(meaningful(statements, kind, problems), file, problems, dynamics or {})
        source.declare(params or {}, tables or {})
        model: Model = importlib.import_module(f"modelspec.language.{kind}.builder").build(source)
    except ModelError as error:
        found, clock = _in_order(error, problems, file), source.scope.clock if source else None
        raise ModelError(with_clock_hint(one, clock) for one in found) from None
    return model


def _in_order(error: ModelError, problems: Problems, file: str) -> list[Diagnostic]:
    """All errors found: the model's own by line, and then each table's."""

    def place(found: Diagnostic) -> tuple[bool, str, int]:
        at = found.location or Location(file)
        return at.file != file, at.file, at.line or 0

    errors = sorted(dict.fromkeys([*problems.errors, *error.diagnostics]), key=place)
    # How a table was read, such as which sheet, is often the cause of an error in it.
    faulty = {found.location.file for found in errors if found.location} - {file}
    related = [w for w in problems.warnings if w.location and w.location.file in faulty]
    return [*errors, *dict.fromkeys(related)]
