"""How a day of bidding is shown."""

import numpy as np
from rich.console import RenderableType

from modelspec.algorithms.bidding.symmetry import model_cells
from modelspec.certify.result import ResultDocument
from modelspec.model.bidding import BiddingModel
from modelspec.model.numbers import counted, show
from modelspec.reductions.bidding import BiddingProblem
from modelspec.report.pictures import Figure
from modelspec.report.terminal import grid, plain
from modelspec.report.views import constraint_lines

_MOST_NAMED = 40
_MOST_SLOTS_LABELLED = 16


def structure(model: BiddingModel) -> list[str]:
    cells, (slots, agents, clients) = model_cells(BiddingProblem.of(model)), model.shape
    lines = constraint_lines(model)
    lines.append(
        "visits: all slots are alike, so they are counted for the day and then laid out"
        if len(cells.slot_sizes) == 1
        else f"visits: the {slots} slots are of {len(cells.slot_sizes)} kinds, each counted apart"
    )
    lines.append(f"agents: {agents:,}, of {counted(len(cells.first_agents), 'kind')}")
    resting = int(model.bids.may_rest.sum())
    assured = resting == clients and not model.constraints
    lines.append(
        f"zero bids: from {resting:,} of {counted(clients, 'client')}"
        + (", so there is always a plan" if assured else "")
    )
    if (season := model.season) is not None:
        futures = counted(season.samples, "sampled future") if season.samples else "the forecast"
        lines.append(
            f"season: {counted(season.horizon, 'day')} of `{season.field.name}`; the bids are "
            f"those of the first day, rolled out on {futures}"
        )
    return lines


def terminal(model: BiddingModel, result: ResultDocument) -> list[RenderableType]:
    plan, names, analysis = result.plan or [], model.supply.names, result.analysis or {}
    rows = [(row["slot"], row["agent"], row["client"], *row["amounts"].values()) for row in plan]
    served = f"{analysis['served']:,} of {counted(len(model.clients), 'client')} served"
    amounts = (f"{show(amount)} {name}" for name, amount in analysis["delivered"].items())
    lines = ["; ".join([f"{served} in {counted(len(plan), 'visit')}", *amounts])]
    if model.season is not None:
        lines.append(f"This is day 1 of {model.season.horizon}; `simulate` runs them all.")
    lines += [
        f"The objective charges {show(price)} more for a unit of {name}, to make its supply last."
        for name, price in analysis.get("scarcity", {}).items()
        if price
    ]
    table = [grid(("slot", "agent", "client", *names), rows)] if plan else []
    return [*table, plain("\n".join(lines))]


def draw(model: BiddingModel, result: ResultDocument, figure: Figure) -> None:
    """A timetable of the agents. The darker a visit, the fuller its load."""
    (slots, count, _), agents = model.shape, model.options.columns["agent"]
    axes, fullness = figure.add_subplot(), np.full((count, slots), np.nan)
    for row in result.plan or ():
        agent = agents.index.find(row["agent"])
        shares = np.array(list(row["amounts"].values())) / np.maximum(model.capacity[agent], 1e-100)
        share = fullness[agent, row["slot"] - 1] = shares.max(initial=0.0)
        if count <= _MOST_NAMED / 2 and slots <= _MOST_SLOTS_LABELLED:
            colour = "white" if share > 0.6 else "black"
            axes.text(
                row["slot"], agent, row["client"], ha="center", va="center", color=colour, size=8
            )
    edges = np.arange(slots + 1) + 0.5, np.arange(count + 1) - 0.5
    gaps = 2 * (max(slots, count) <= _MOST_NAMED)
    mesh = axes.pcolormesh(*edges, fullness, cmap="Blues", vmin=-0.2, vmax=1, ec="white", lw=gaps)
    figure.colorbar(mesh, label="share of the agent's capacity").ax.set_ylim(0, 1)
    if count <= _MOST_NAMED:
        axes.set_yticks(range(count), agents.labels)
    axes.invert_yaxis()
    axes.locator_params(axis="x", integer=True, min_n_ticks=1)
    axes.set(xlabel="slot", ylabel="agent")
