"""A benchmark as tables, and as a page with its convergence and performance profile."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

from modelspec.bench.comparison import by_solver, contradictions
from modelspec.bench.trials import Row
from modelspec.model.numbers import relative_gap
from modelspec.model.objective import sign_of
from modelspec.report import page
from modelspec.report.plan_table import Flat

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_TITLES = {
    "gap_to_best_bound": "% to bound",
    "gap_to_best_known": "% to best known",
    "seconds_to_first": "first plan",
    "seconds_to_best": "best plan",
}
_RUN_COLUMNS = (
    *("model", "solver", "seed", "status", "objective", "gap_to_best_bound", "gap_to_best_known"),
    *("seconds", "seconds_to_first", "seconds_to_best", "verified"),
)
# A run has solved a model, for the profile, once it is this close to the best plan of any run.
_CLOSE_ENOUGH = 0.001


def _table(rows: Sequence[Row], columns: Sequence[str]) -> Flat:
    def cell(name: str, row: Row) -> object:
        if row[name] is None or not name.startswith(("gap", "seconds")):
            return row[name]
        return round(100 * row[name], 3) + 0.0 if name.startswith("gap") else round(row[name], 2)

    used = [name for name in columns if any(row[name] is not None for row in rows)]
    return [_TITLES.get(name, name) for name in used], [
        [cell(name, row) for name in used] for row in rows
    ]


def tables(rows: Sequence[Row]) -> dict[str, Flat]:
    """The runs; and the means by solver, if any solver ran more than once."""
    summary = by_solver(rows)
    shown = {"runs": _table(rows, _RUN_COLUMNS)}
    if len(summary) < len(rows):
        shown["means by solver"] = _table(summary, list(summary[0]))
    return shown


def remarks(rows: Sequence[Row]) -> list[str]:
    """Why runs failed or did not apply."""
    said = (f"{row['solver']} on {row['model']}: {row['error']}" for row in rows if row["error"])
    return list(dict.fromkeys(said))


def bench_page(rows: Sequence[Row]) -> str:
    sections = [page.list_section("Contradictions", contradictions(rows))]
    sections += [page.table_section(name, table) for name, table in reversed(tables(rows).items())]
    sections.append(page.list_section("Remarks", remarks(rows)))
    traced = [row for row in rows if row["trace"]]
    if traced:
        sections += [
            "<h2>Performance profile</h2>",
            page.picture_section(partial(_draw_profile, rows), "Performance profile"),
        ]
    for model in dict.fromkeys(row["model"] for row in traced):
        own = [row for row in traced if row["model"] == model]
        sections += [
            f"<h2>Convergence: {page.text(model)}</h2>",
            page.picture_section(partial(_draw_convergence, rows, own), "Convergence"),
        ]
    return page.page("Benchmark", sections)


def _colours(rows: Sequence[Row]) -> dict[str, str]:
    return {
        solver: f"C{number}"
        for number, solver in enumerate(dict.fromkeys(row["solver"] for row in rows))
    }


def _draw_convergence(rows: Sequence[Row], own: Sequence[Row], figure: Figure) -> None:
    axes, colours, labelled = figure.add_subplot(), _colours(rows), set()
    sign = sign_of(own[0]["sense"])
    bounds = [row["bound"] for row in own if row["bound"] is not None]
    target = min(bounds, key=lambda bound: sign * bound) if bounds else own[0]["objective"]
    for row in own:
        seconds, objectives = zip(*row["trace"], [row["seconds"], row["objective"]], strict=True)
        gaps = [100 * relative_gap(objective, target) for objective in objectives]
        label = None if row["solver"] in labelled else row["solver"]
        axes.step(
            seconds,
            gaps,
            where="post",
            color=colours[row["solver"]],
            marker=".",
            label=label,
            clip_on=False,
        )
        labelled.add(row["solver"])
    axes.set_yscale("symlog", linthresh=0.01)
    axes.set(xscale="log", xlabel="seconds", ylabel="% from the best bound", ylim=(0, None))
    axes.legend()


def _seconds_to_come_close(row: Row, best: float) -> float:
    close = (
        seconds
        for seconds, objective in row["trace"]
        if relative_gap(best, objective) <= _CLOSE_ENOUGH
    )
    return max(float(next(close, "inf")), 1e-3)


def _draw_profile(rows: Sequence[Row], figure: Figure) -> None:
    """Dolan and Moré's profile: the share of runs within each factor of the quickest solver."""
    ratios: dict[str, list[float]] = {solver: [] for solver in _colours(rows)}
    instances = dict.fromkeys((row["model"], row["seed"]) for row in rows if row["trace"])
    for instance in instances:
        own = [row for row in rows if (row["model"], row["seed"]) == instance and row["trace"]]
        best = max(
            (row["trace"][-1][1] for row in own), key=lambda value: sign_of(own[0]["sense"]) * value
        )
        times = {row["solver"]: _seconds_to_come_close(row, best) for row in own}
        for solver, seconds in times.items():
            ratios[solver] += [seconds / min(times.values())] if seconds < float("inf") else []
    axes, widest = figure.add_subplot(), 2 * max(ratio for own in ratios.values() for ratio in own)
    for solver, colour in _colours(rows).items():
        factors = sorted(ratios[solver])
        shares = [
            100 * count / len(instances) for count in (*range(len(factors) + 1), len(factors))
        ]
        axes.step([1, *factors, widest], shares, where="post", color=colour, label=solver)
    axes.set(xscale="log", ylim=(-2, 102), ylabel="% of models and seeds")
    axes.set_xlabel(
        f"time to come within {_CLOSE_ENOUGH:.1%} of the best plan, as a multiple of the quickest solver's"
    )
    axes.legend()
