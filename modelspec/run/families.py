"""Importers and generators: the plug-ins that write models, and the shipped examples."""

from __future__ import annotations

import inspect
import math
from collections.abc import Callable, Mapping
from importlib import resources
from importlib.resources.abc import Traversable
from pathlib import Path
from typing import Any

from modelspec.errors import ModelError, suggestion
from modelspec.plugins import entry_points

Files = Mapping[str, str]


def _named(group: str, name: str, noun: str) -> Callable[..., Files]:
    known = entry_points(group)
    if name not in known:
        raise ModelError(f"no {noun} `{name}`{suggestion(name, known)}")
    function: Callable[..., Files] = known[name].load()
    return function


def import_file(path: Path, file_format: str, options: Mapping[str, Any]) -> Files:
    """An importer takes a path and keyword options, and returns the text of each file."""
    importer = _named("importers", file_format, "format")
    for option in options.keys() - inspect.signature(importer).parameters.keys():
        raise ModelError(f"--{option} does not apply to the format `{file_format}`")
    return importer(path, **options)


def generator_settings(family: str) -> dict[str, Any]:
    """A generator takes a seed and keyword settings, whose defaults give their types."""
    parameters = inspect.signature(_named("generators", family, "family")).parameters
    return {name: parameter.default for name, parameter in parameters.items() if name != "seed"}


def generator_summary(family: str) -> str:
    return (inspect.getdoc(_named("generators", family, "family")) or "").partition("\n")[0]


def generate(family: str, seed: int, given: Mapping[str, str]) -> Files:
    defaults, settings = generator_settings(family), {}
    for name, text in given.items():
        if name not in defaults:
            raise ModelError(
                f"the family `{family}` has no setting `{name}`{suggestion(name, defaults)}"
            )
        settings[name] = _converted(name, text, defaults[name])
    if seed < 0:
        raise ModelError(f"the seed cannot be negative, but it is {seed}")
    return _named("generators", family, "family")(seed=seed, **settings)


def _converted(name: str, text: str, default: Any) -> Any:
    if isinstance(default, str):
        return text
    try:
        value = (
            {"true": True, "false": False}[text.casefold()]
            if isinstance(default, bool)
            else type(default)(text)
        )
        if math.isfinite(value):
            return value
    except (KeyError, ValueError, OverflowError):
        pass
    wanted = {bool: "true or false", int: "a whole number"}.get(type(default), "a number")
    raise ModelError(f"`{name}` must be {wanted}, not `{text}`")


def _example_folders() -> dict[str, Traversable]:
    folders = resources.files("modelspec.problems").joinpath("examples").iterdir()
    return {
        f.name: f
        for f in sorted(folders, key=lambda f: f.name)
        if f.joinpath("model.alloc").is_file()
    }


def example_summaries() -> dict[str, str]:
    """Each example, with the comment on the first line of its model."""
    texts = {
        name: folder.joinpath("model.alloc").read_text("utf-8")
        for name, folder in _example_folders().items()
    }
    return {name: text.partition("\n")[0].lstrip("# ") for name, text in texts.items()}


def example_files(name: str) -> Files:
    folders = _example_folders()
    if name not in folders:
        raise ModelError(
            f"no example `{name}`{suggestion(name, folders) or '; `modelspec examples` lists them'}"
        )
    return {
        file.name: file.read_text("utf-8") for file in folders[name].iterdir() if file.is_file()
    }
