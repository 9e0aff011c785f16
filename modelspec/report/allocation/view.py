"""How an allocation is shown."""

from collections import Counter, defaultdict
from textwrap import shorten

import numpy as np
from rich.console import RenderableType

from modelspec.arrays import mask_of
from modelspec.certify.allocation.greedy import promise
from modelspec.certify.result import ResultDocument
from modelspec.model.allocation import AllocationModel
from modelspec.model.constraints import Limit
from modelspec.model.numbers import counted
from modelspec.reductions.allocation import AllocationProblem
from modelspec.report.allocation import fairness, fleet
from modelspec.report.pictures import Figure, draw_bars, draw_marks
from modelspec.report.terminal import grid, plain, rows_grid
from modelspec.report.views import constraint_lines

_MOST_TASKS_SHOWN = 25
_MOST_LIMITS_DRAWN = 3


def structure(model: AllocationModel) -> list[str]:
    lines = constraint_lines(model)
    for level in model.levels:
        parts = ["linear"] * bool(level.linear.any() or not level.terms)
        parts += dict.fromkeys(term.name for term in level.terms)
        lines.append(f"objective: {level.sense} {' + '.join(parts)}")
    problem = AllocationProblem.of(model)
    found = problem.structure
    if found.layers:
        all_matroids = all(layer.system.is_matroid for layer in found.layers)
        systems = counted(len(found.layers), "matroid" if all_matroids else "independence system")
        layers = "; ".join(
            f"{layer.system.name} on line {', '.join(str(c.origin.line or '-') for c in layer.constraints)}"
            for layer in found.layers
        )
        beside = " and other constraints" if found.others or found.demands else ""
        lines.append(f"together: {systems} ({layers}){beside}")
    promised = promise(problem) if model.levels else None
    lines.append(f"guarantee: {promised.reason if promised else 'none for greedy'}")
    return lines + fairness.structure(model)


def terminal(model: AllocationModel, result: ResultDocument) -> list[RenderableType]:
    fares = fairness.terminal(model, result.analysis) if result.analysis else []
    return [*_plan_parts(model, result), *fares]


def _plan_parts(model: AllocationModel, result: ResultDocument) -> list[RenderableType]:
    plan = result.plan or []
    if not plan:
        return [plain("The plan is empty.")]
    if "agent" not in model.options.columns or len(plan) <= _MOST_TASKS_SHOWN:
        return [rows_grid(plan)]
    tasks = defaultdict(list)
    for row in plan:
        device = f" ({row['device']})" if row["device"] else ""
        tasks[row["agent"]].append(row["task"] + device)
    most = _MOST_TASKS_SHOWN
    rows = [
        (agent, len(own), ", ".join(own[:most]) + ", ..." * (len(own) > most))
        for agent, own in tasks.items()
    ]
    return [grid(("agent", "count", "tasks"), rows)]


def draw(model: AllocationModel, result: ResultDocument, figure: Figure) -> None:
    """A map, the agents' shares, their loads against their limits, or else a count of options."""
    agents = (result.analysis or {}).get("agents")
    if fleet.has_map(model):
        fleet.draw(model, result, figure)
    elif agents and "total" in agents[0]:
        fairness.draw(model, agents, figure)
    elif limits := _agent_limits(model):
        _draw_loads(model, result, limits, figure)
    else:
        _draw_counts(model, result, figure)


def _agent_limits(model: AllocationModel) -> list[Limit]:
    """Sums first, since they say more than counts."""
    limits = [
        c
        for c in model.constraints
        if isinstance(c, Limit) and list(c.groups.columns) == ["agent"] and len(c.groups)
    ]
    return sorted(limits, key=lambda limit: limit.counts)[:_MOST_LIMITS_DRAWN]


def _draw_loads(
    model: AllocationModel, result: ResultDocument, limits: list[Limit], figure: Figure
) -> None:
    options = model.options
    plan = options.find_rows(result.plan or ())
    for position, limit in enumerate(limits, 1):
        axes = figure.add_subplot(1, len(limits), position)
        names = [name or "" for name in limit.groups.columns["agent"].to_list()]
        draw_bars(axes, names, {"load": limit.totals(mask_of(plan, len(options)))})
        draw_marks(axes, limit.upper, "at most")
        draw_marks(axes, limit.lower, "at least", dotted=True)
        title = shorten(limit.origin.label or limit.origin.text, 110 // len(limits))
        axes.set(xlabel="agent", ylabel="options chosen" if limit.counts else "sum", title=title)


def _draw_counts(model: AllocationModel, result: ResultDocument, figure: Figure) -> None:
    """How many options each agent takes; or each task, if there are no agents."""
    role = "agent" if "agent" in model.options.columns else "task"
    names, counts = model.options.entities(role), Counter(row[role] for row in result.plan or ())
    axes = figure.add_subplot()
    draw_bars(axes, names, {"count": np.array([counts[name] for name in names], dtype=np.float64)})
    axes.locator_params(axis="y", integer=True)
    axes.set(xlabel=role, ylabel="options chosen")
