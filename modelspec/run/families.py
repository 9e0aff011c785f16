"""Importers and generators: the plug-ins that write models, and the shipped examples."""

import inspect
import math
from collections.abc import Callable, Iterator, Mapping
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
    """Run an importer: a function of a path and keyword options, which returns each file's text."""
    importer = _named("importers", file_format, "format")
    for option in options.keys() - inspect.signature(importer).parameters.keys():
        raise ModelError(f"--{option} does not apply to the format `{file_format}`")
    return importer(path, **options)


def _defaults(generator: Callable[..., Files]) -> dict[str, Any]:
    parameters = inspect.signature(generator).parameters
    return {name: parameter.default for name, parameter in parameters.items() if name != "seed"}


def generator_summaries() -> Iterator[tuple[str, str, str]]:
    """Each family, the first line of its docstring, and its default settings."""
    for family, entry in sorted(entry_points("generators").items()):
        generator = entry.load()
        settings = " ".join(f"{name}={value}" for name, value in _defaults(generator).items())
        yield family, (inspect.getdoc(generator) or "").partition("\n")[0], settings


def generate(family: str, seed: int, given: Mapping[str, str]) -> Files:
    """Run a generator: a function of a seed and keyword settings, typed by their defaults."""
    generator = _named("generators", family, "family")
    defaults, settings = _defaults(generator), {}
    for name, text in given.items():
        if name not in defaults:
            raise ModelError(
                f"the family `{family}` has no setting `{name}`{suggestion(name, defaults)}"
            )
        settings[name] = _converted(name, text, defaults[name])
    if seed < 0:
        raise ModelError(f"the seed cannot be negative, but it is {seed}")
    return generator(seed=seed, **settings)


def _converted(name: str, text: str, default: Any) -> Any:
    if isinstance(default, str):
        return text
    try:
        truths = {"true": True, "false": False}
        value = truths[text.casefold()] if isinstance(default, bool) else type(default)(text)
        if math.isfinite(value):
            return value
    except (KeyError, ValueError, OverflowError):
        pass
    wanted = {bool: "true or false", int: "a whole number"}.get(type(default), "a number")
    raise ModelError(f"`{name}` must be {wanted}, not `{text}`")


def _example_folders() -> dict[str, Traversable]:
    folders = resources.files("modelspec.problems").joinpath("examples").iterdir()
    by_name = {folder.name: folder for folder in folders if (folder / "model.alloc").is_file()}
    return dict(sorted(by_name.items()))


def example_summaries() -> dict[str, str]:
    """Each example, with the comment on the first line of its model."""
    return {
        name: (folder / "model.alloc").read_text("utf-8").partition("\n")[0].lstrip("# ")
        for name, folder in _example_folders().items()
    }


def example_files(name: str) -> Files:
    folders = _example_folders()
    if name not in folders:
        raise ModelError(
            f"no example `{name}`{suggestion(name, folders) or '; `modelspec examples` lists them'}"
        )
    return {
        file.name: file.read_text("utf-8") for file in folders[name].iterdir() if file.is_file()
    }
