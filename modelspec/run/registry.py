"""The installed solvers, by name and by the models that they take."""

from modelspec.errors import Location, ModelError, suggestion
from modelspec.model.base import Model
from modelspec.plugins import plugins
from modelspec.run.solver import Solver


def all_solvers() -> list[Solver]:
    distinct: dict[tuple[str, str], Solver] = {}
    for solver in plugins("solvers"):
        if isinstance(solver, Solver):
            distinct.setdefault((solver.kind, solver.name), solver)
    return sorted(distinct.values(), key=lambda solver: solver.name != "auto")


def refusal(solver: Solver, model: Model) -> str | None:
    """Why the solver cannot take the model, or None if it can."""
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
