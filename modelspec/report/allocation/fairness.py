"""How each agent fares, in the terminal and as a picture."""

import numpy as np
from rich.console import RenderableType

from modelspec.algorithms.rankings import rankings_by_dimension
from modelspec.certify.allocation.chores import chores_with_shares
from modelspec.certify.checker import Json, Records
from modelspec.model.allocation import AllocationModel
from modelspec.model.allocation.fair.division import dimensions_of, fairness_term
from modelspec.model.numbers import show
from modelspec.report.pictures import Figure, draw_bars, draw_marks
from modelspec.report.terminal import grid, plain

_VERDICTS = {"proportional": "proportional", "envy_free_up_to_one": "envy-free up to one task"}


def structure(model: AllocationModel) -> list[str]:
    lines = []
    if (dimensions := dimensions_of(model)) is not None:
        known = " (ranks only)" if dimensions.ranks_only else ""
        lines.append(f"dimensions: {', '.join(dimensions.names)}{known}")
    if (division := chores_with_shares(model)) is not None:
        spread = rankings_by_dimension(division).spreads.min(axis=0).max()
        ratio = (2 - 1 / division.agent_count) * spread
        promise = f"at most {ratio:.4g}" if ratio < division.agent_count else "a checked ratio"
        lines.append(
            f"guarantee: with no other constraint, `ordinal` gives {promise} times each share"
        )
    return lines


def terminal(model: AllocationModel, analysis: dict[str, Json]) -> list[RenderableType]:
    rows: Records = analysis["agents"]
    if "total" not in rows[0]:
        return []
    shown = [_cells(row, _total_name(model)) for row in rows]
    parts: list[RenderableType] = [
        grid([name for name, _ in shown[0]], ([cell for _, cell in cells] for cells in shown))
    ]
    notes = [
        f"{words}: {'yes' if analysis[key] else 'no'}"
        for key, words in _VERDICTS.items()
        if analysis[key] is not None
    ]
    if any(row.get("share", 0) is None for row in rows):
        notes.append(
            "a share given as a range is not known exactly; its ratio is the pessimistic one"
        )
    return parts + ([plain("\n".join(notes))] if notes else [])


def _total_name(model: AllocationModel) -> str:
    term = fairness_term(model)
    return "cost" if term is None or term.heaviest else "value"


def _cells(row: dict[str, Json], total_name: str) -> list[tuple[str, Json]]:
    cells = [("agent", row["agent"]), ("tasks", row["tasks"]), *row.get("dimensions", {}).items()]
    cells.append((total_name, row["total"]))
    if "share" in row:
        between = f"{show(row['share_low'])} to {show(row['share_high'])}"
        cells.append(("share", between if row["share"] is None else row["share"]))
        cells.append(("ratio", None if row["ratio"] is None else round(row["ratio"], 4)))
    return cells


def draw(model: AllocationModel, rows: Records, figure: Figure) -> None:
    """Each agent's total, split by weighted dimension, against its share."""
    axes, dimensions, term = figure.add_subplot(), dimensions_of(model), fairness_term(model)
    totals = np.array([row["total"] for row in rows])
    parts = {_total_name(model): totals}
    if dimensions is not None:
        agents = model.options.columns["agent"].index.find_all([row["agent"] for row in rows])
        amounts = np.array([[row["dimensions"][name] for row in rows] for name in dimensions.names])
        amounts *= dimensions.weights[:, agents]
        if np.allclose(amounts.sum(axis=0), totals):
            parts = dict(zip(dimensions.names, amounts, strict=True))
    draw_bars(axes, [row["agent"] for row in rows], parts)
    if term is not None and "share" in rows[0]:
        side = "share_low" if term.heaviest else "share_high"
        draw_marks(axes, np.array([row[side] for row in rows]), "share")
    axes.set(xlabel="agent", ylabel=_total_name(model))
    figure.legend(loc="outside right upper", frameon=False)
