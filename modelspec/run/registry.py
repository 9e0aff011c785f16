"""Find solvers and other plug-ins through entry points, the built-in ones included."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from functools import cache
from importlib import metadata
from typing import Any

from modelspec.errors import Location, ModelError, suggestion
from modelspec.model.base import Model
from modelspec.run.solver import Prover, Solver


@cache
def _all_entry_points() -> Any:
    return metadata.entry_points()


def entry_points(group: str) -> dict[str, metadata.EntryPoint]:
    """By name, with this package's own first, so that another cannot take their place."""
    found = _all_entry_points().select(group=f"modelspec.{group}")
    named: dict[str, metadata.EntryPoint] = {}
    for entry in sorted(found, key=lambda entry: not entry.module.startswith("modelspec.")):
        named.setdefault(entry.name, entry)
    return named


@cache
def plugins(group: str) -> tuple[Any, ...]:
    """What the group's entry points name. One may name a sequence of several."""
    found: list[Any] = []
    for name, entry in entry_points(group).items():
        try:
            loaded = entry.load()
            listed = loaded if isinstance(loaded, Sequence) else [loaded]
            found += [item() if isinstance(item, type) else item for item in listed]
        except Exception as error:
            warnings.warn(f"the plug-in `{name}` could not be loaded: {error!r}", stacklevel=2)
    return tuple(found)


def all_solvers() -> list[Solver]:
    distinct: dict[tuple[str, str], Solver] = {}
    for solver in plugins("solvers"):
        if isinstance(solver, Solver):
            distinct.setdefault((solver.kind, solver.name), solver)
    return sorted(distinct.values(), key=lambda solver: solver.name != "auto")


def refusal(solver: Solver, model: Model) -> str | None:
    if solver.kind != model.kind:
        kinds = dict.fromkeys(
            [solver.kind, *(s.kind for s in all_solvers() if s.name == solver.name)]
        )
        return f"it is for {' and '.join(kinds)} models, not for {model.kind} models"
    return solver.refusal(model)


def solvers_by_name(kind: str | None = None) -> dict[str, Solver]:
    """One solver for each name: that of this kind, where there is one."""
    named: dict[str, Solver] = {}
    for solver in all_solvers():
        if solver.name not in named or solver.kind == kind:
            named[solver.name] = solver
    return named


def solver_named(name: str, kind: str | None = None) -> Solver:
    named = solvers_by_name(kind)
    solver = named.get(name) or named.get(str(name).casefold())
    if solver is None:
        raise ModelError(
            f"no solver `{name}`{suggestion(str(name), named) or '; `modelspec solvers` lists them'}"
        )
    return solver


def applicable_solver(wanted: str | Solver, model: Model) -> Solver:
    solver = wanted if isinstance(wanted, Solver) else solver_named(wanted, model.kind)
    if (why := refusal(solver, model)) is not None:
        raise ModelError(f"`{solver.name}` does not apply: {why}", Location(model.heading.file))
    return solver


@cache
def prover_for(kind: str) -> Prover:
    prover: Prover = entry_points("provers")[kind].load()()
    return prover
