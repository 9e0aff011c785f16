"""The commands `check` and `solvers`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument

from modelspec.cli.common import AsJson, ModelPath, Sets, load_model, print_json


def check(model: ModelPath, sets: Sets = None, as_json: AsJson = False) -> None:
    """Report a model's errors, warnings, size and structure."""
    from modelspec.model.numbers import counted
    from modelspec.report.terminal import console_for, show_facts, show_lines
    from modelspec.report.views import view_of

    loaded = load_model(model, sets)
    structure = view_of(loaded).structure(loaded)
    if as_json:
        about = {"title": loaded.title, "kind": loaded.kind, "fingerprint": loaded.fingerprint}
        found = {"ok": True, "diagnostics": [warning.to_dict() for warning in loaded.warnings]}
        print_json({**found, **about, "size": loaded.sizes, "structure": structure})
        return
    size = ", ".join(counted(count, noun) for noun, count in loaded.sizes.items())
    console = console_for()
    show_facts(
        console, [("model", loaded.title or str(model)), ("kind", loaded.kind), ("size", size)]
    )
    show_lines(console, "\nStructure:", structure)


def solvers(
    model: Annotated[
        Path | None, Argument(help="Say which apply to this model.", show_default=False)
    ] = None,
    sets: Sets = None,
    as_json: AsJson = False,
) -> None:
    """List the solvers; with a model, which apply and why the others do not."""
    from modelspec.report.terminal import console_for, grid
    from modelspec.run.registry import all_solvers, refusal, solvers_by_name

    loaded = load_model(model, sets) if model else None
    listed: list[dict[str, Any]] = []
    for name, solver in solvers_by_name(loaded.kind if loaded else "allocation").items():
        why = refusal(solver, loaded) if loaded else None
        kinds = [other.kind for other in all_solvers() if other.name == name]
        applies = None if loaded is None else why is None
        listed.append(
            {
                "name": name,
                "exact": solver.exact,
                "applies": applies,
                "reason": why,
                "kinds": kinds,
                "summary": solver.summary,
            }
        )
    if as_json:
        print_json(listed)
        return
    middle = "applies" if loaded else "kinds"
    rows = [
        (row["name"], row["exact"], row[middle], row["reason"] or row["summary"]) for row in listed
    ]
    console_for().print(grid(("solver", "exact", middle, ""), rows, most=None))
