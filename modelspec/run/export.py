"""A model as a Pyomo program or a file for another tool. Each kind's package does the work."""

import warnings
from pathlib import Path
from typing import Any

from modelspec.errors import ModelError
from modelspec.files import replacing, require_output
from modelspec.model.base import Model
from modelspec.plugins import entry_points
from modelspec.public import own_settings

_MILP_SUFFIXES = (".lp", ".mps")


def _exporter(model: Model) -> Any:
    """The kind's module with `to_pyomo(model, static)`, and perhaps text `WRITERS` by suffix."""
    if not isinstance(model, Model):
        raise ModelError("this takes a model; get one from `modelspec.load`")
    return entry_points("exporters")[model.kind].load()


@own_settings()
def to_pyomo(model: Model) -> Any:
    """A Pyomo ConcreteModel with the user's names. Raises ModelError if no finite one is exact."""
    return _exporter(model).to_pyomo(model, static=True)


def export(model: Model, path: Path, static: bool = False) -> list[str]:
    """Write the file, and return warnings about what it leaves out or a solver may misread."""
    exporter = _exporter(model)
    writers = getattr(exporter, "WRITERS", {})
    suffix = require_output(path, (*_MILP_SUFFIXES, *writers))
    if suffix in writers:
        with replacing(path) as scratch:
            scratch.write_text(writers[suffix](model), "utf-8")
        return []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        program = exporter.to_pyomo(model, static=static)
    notes = ["the file holds only the first level of the objective"] * (len(model.senses) > 1)
    notes += dict.fromkeys(str(one.message) for one in caught if one.category is UserWarning)
    with replacing(path) as scratch:
        return list(entry_points("exporters")["milp"].load()(program, scratch, notes))
