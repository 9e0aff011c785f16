"""How a planning model and its policies are shown."""

from collections import Counter, defaultdict
from itertools import groupby

import numpy as np
from rich.console import RenderableType

from modelspec.arrays import Floats, totals
from modelspec.certify.checker import Records
from modelspec.certify.result import ResultDocument
from modelspec.errors import quoted
from modelspec.model.numbers import counted
from modelspec.model.planning import PlanningModel
from modelspec.report.pictures import Figure
from modelspec.report.summary import percent
from modelspec.report.terminal import grid, plain
from modelspec.report.views import constraint_lines

_MOST_AGENTS = 20
_MOST_POLICIES = 4
_MOST_STATES_A_STEP = 3
_MOST_NAMED = 40


def structure(model: PlanningModel) -> list[str]:
    graph, useful = model.graph, int(np.count_nonzero(model.most_uses))
    lines = [
        f"processes: {counted(len(graph.reward), 'choice')} and "
        f"{counted(len(graph.target), 'outcome')} over {counted(graph.horizon, 'step')}",
        f"units: {int(model.held.sum()):,} held, {int((~model.held).sum()):,} consumed; "
        f"a reachable action needs {useful:,} of them",
    ]
    if model.endings:
        more = ", ..." * (len(model.endings) > 10)
        lines.append(f"states that end a run: {quoted(model.endings[:10])}{more}")
    return lines + constraint_lines(model)


def _occupancy(model: PlanningModel, result: ResultDocument) -> Floats:
    """The occupancy measure: the chance of each choice under the result's policies."""
    rows = result.policies
    named = [[row["agent"], str(row["step"]), row["state"], row["action"]] for row in rows]
    chances = np.array([row["probability"] for row in rows])
    policy = totals(model.choices.find(named), chances, len(model.graph.reward))
    return model.walk.forward(policy)[1]


def _units_text(rows: Records) -> str:
    steps: defaultdict[str, list[str]] = defaultdict(list)
    for row in sorted(rows, key=lambda row: row["step"] or 0):
        steps[row["resource"]] += [] if row["step"] is None else [str(row["step"])]
    return "; ".join(f"{name} at {', '.join(own)}" if own else name for name, own in steps.items())


def _policy_rows(model: PlanningModel, flow: Floats, agent: int) -> list[tuple[str, str]]:
    """For each run of steps that look alike: the likeliest states, and what is done in them."""
    walk, by_step = model.walk, defaultdict(list)
    own = np.flatnonzero((walk.choice_agent == agent) & (flow > 0))
    for choice in own[np.argsort(-flow[own], kind="stable")].tolist():
        node = walk.choice_node[choice]
        by_step[int(walk.node_step[node])].append(
            f"{model.state[node]}: {model.action[choice]} ({percent(flow[choice])})"
        )
    rows = []
    for said, alike in groupby(sorted(by_step), by_step.__getitem__):
        steps, more = list(alike), len(said) - _MOST_STATES_A_STEP
        span = f"{steps[0]}-{steps[-1]}" if len(steps) > 1 else str(steps[0])
        text = ", ".join(said[:_MOST_STATES_A_STEP]) + f", and {more} more" * (more > 0)
        rows.append((span, text))
    return rows


def terminal(model: PlanningModel, result: ResultDocument) -> list[RenderableType]:
    flow, names = _occupancy(model, result), model.options.entities("agent")
    reward = totals(model.walk.choice_agent, flow * model.graph.reward, len(names))
    units = defaultdict(list)
    for row in result.plan or ():
        units[row["agent"]].append(row)
    few = len(names) <= _MOST_POLICIES
    order = list(range(len(names))) if few else np.argsort(-reward, kind="stable").tolist()
    rows = [
        (names[a], round(float(reward[a]), 4), _units_text(units[names[a]]) or "none")
        for a in order
    ]
    parts: list[RenderableType] = [grid(("agent", "expected reward", "units"), rows, _MOST_AGENTS)]
    for agent in order if few else order[:1]:
        heading = f"policy of {names[agent]} (state: action, and the chance of both)"
        parts.append(grid(("step", heading), _policy_rows(model, flow, agent)))
    if not few:
        parts.append(plain("-o FILE saves every agent's policy.", "dim"))
    skipped = [
        (row["agent"], row["before"], row["after"], percent(row["chance"]))
        for row in (result.analysis or {}).get("out_of_order", ())
        if row["agent"] is not None
    ]
    if skipped:
        heading = "chance of the later without the earlier"
        parts.append(grid(("agent", "before", "after", heading), skipped))
    return parts


def draw(model: PlanningModel, result: ResultDocument, figure: Figure) -> None:
    """When each agent earns its reward, and how many units of each resource are handed out."""
    walk, graph, names = model.walk, model.graph, model.options.entities("agent")
    cell = (walk.node_agent * graph.horizon + walk.node_step)[walk.choice_node]
    earned = totals(cell, _occupancy(model, result) * graph.reward, len(names) * graph.horizon)
    counts = Counter(row["resource"] for row in result.plan or ())
    with_bars = len(counts) <= _MOST_NAMED and max(counts.values(), default=0) > 1
    axes, limit = figure.add_subplot(1, 1 + with_bars, 1), float(np.abs(earned).max()) or 1.0
    cells = earned.reshape(len(names), -1)
    image = axes.imshow(
        cells, aspect="auto", cmap="RdBu", vmin=-limit, vmax=limit, interpolation="nearest"
    )
    figure.colorbar(image, ax=axes, label="expected reward")
    axes.set(xlabel="step", ylabel="agent")
    axes.locator_params(axis="x", integer=True)
    if len(names) <= _MOST_NAMED:
        axes.set_yticks(range(len(names)), names)
    if with_bars:
        bars = figure.add_subplot(1, 2, 2)
        used = [name for name in model.options.entities("resource") if name in counts]
        bars.barh(range(len(used)), [counts[name] for name in used])
        bars.set_yticks(range(len(used)), used)
        bars.locator_params(axis="x", integer=True)
        bars.set(xlabel="units handed out")
