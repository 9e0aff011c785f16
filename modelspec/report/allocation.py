"""How an allocation is shown."""

from __future__ import annotations

from collections import Counter, defaultdict
from typing import TYPE_CHECKING

from modelspec.certify.result import Result
from modelspec.certify.theorems.greedy import promise
from modelspec.model.allocation import AllocationModel
from modelspec.model.numbers import counted
from modelspec.report.structure import constraint_lines
from modelspec.report.terminal import grid, plain, rows_grid

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from rich.console import RenderableType

_MOST_TASKS_SHOWN = 25
_MOST_BARS_NAMED = 60


def structure(model: AllocationModel) -> list[str]:
    lines = constraint_lines(model)
    for level in model.levels:
        parts = ["linear"] * bool(level.linear.any() or not level.terms) + [
            term.name for term in level.terms
        ]
        lines.append(f"objective: {level.sense} {' + '.join(parts)}")
    found = model.structure
    if found.layers:
        all_matroids = all(layer.system.is_matroid for layer in found.layers)
        systems = counted(len(found.layers), "matroid" if all_matroids else "independence system")
        layers = "; ".join(
            f"{layer.system.name} on line {', '.join(str(c.origin.line or '-') for c in layer.constraints)}"
            for layer in found.layers
        )
        beside = " and other constraints" if found.others or found.demands else ""
        lines.append(f"together: {systems} ({layers}){beside}")
    promised = promise(model) if model.levels else None
    lines.append(f"guarantee: {promised.reason if promised else 'none for greedy'}")
    return lines


def terminal(model: AllocationModel, result: Result) -> list[RenderableType]:
    plan = result.plan or []
    if not plan:
        return [plain("The plan is empty.")]
    if "agent" not in model.options.columns or len(plan) <= _MOST_TASKS_SHOWN:
        return [rows_grid(plan)]
    tasks = defaultdict(list)
    for row in plan:
        tasks[row["agent"]].append(
            f"{row['task']} ({row['device']})" if row["device"] else row["task"]
        )
    rows = [
        (
            agent,
            len(own),
            ", ".join(own[:_MOST_TASKS_SHOWN]) + ", ..." * (len(own) > _MOST_TASKS_SHOWN),
        )
        for agent, own in tasks.items()
    ]
    return [grid(("agent", "count", "tasks"), rows)]


def draw(model: AllocationModel, result: Result, figure: Figure) -> None:
    """How many options each agent takes; or each task, if there are no agents."""
    role = "agent" if "agent" in model.options.columns else "task"
    names, counts = model.options.entities(role), Counter(row[role] for row in result.plan or ())
    axes = figure.add_subplot()
    if len(names) <= _MOST_BARS_NAMED:
        axes.bar(range(len(names)), [counts[name] for name in names])
        axes.set_xticks(range(len(names)), names, rotation=45, ha="right")
    else:
        axes.stairs([counts[name] for name in names], fill=True)
    axes.yaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    axes.set(xlabel=role, ylabel="options chosen")
