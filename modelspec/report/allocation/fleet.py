"""Maps of a fleet: its tasks, and the paths on which the agents fly to them."""

import numpy as np

from modelspec.certify.result import ResultDocument
from modelspec.model.allocation import AllocationModel
from modelspec.model.allocation.fleet.feature import fleet_of
from modelspec.model.allocation.fleet.flights import Flights
from modelspec.model.allocation.fleet.motion import Points
from modelspec.report.pictures import Axes, Figure

COLOURS = ("#1f77b4", "#ff7f0e", "#2ca02c", "#d62728", "#9467bd", "#8c564b", "#e377c2", "#17becf")
MOST_NAMED = 30
_PATH_POINTS = 200


def has_map(model: AllocationModel) -> bool:
    return fleet_of(model).motion is not None


def draw(model: AllocationModel, result: ResultDocument, figure: Figure) -> None:
    """The least-effort path of each chosen option, for a model with `motion`."""
    fleet, options = fleet_of(model), model.options
    assert fleet.motion is not None
    plan = options.find_rows(result.plan or ())
    agents, targets = options.codes("agent")[plan], fleet.motion.targets
    flights = Flights(targets, fleet.position[agents], fleet.motion.velocity[agents], drag=0.0)
    tasks = options.codes("task")[plan]
    flights.steer(np.arange(len(plan)), tasks, 0.0)
    times = np.linspace(0, targets.due[tasks], _PATH_POINTS)
    paths = np.array([flights.state(time)[0] for time in times]).T
    colours = [COLOURS[agent % len(COLOURS)] for agent in agents.tolist()]
    draw_map(figure.add_subplot(), model, paths, colours)


def draw_map(axes: Axes, model: AllocationModel, paths: Points, colours: list[str]) -> None:
    """`paths` has a row of points for each line to draw."""
    from matplotlib.collections import LineCollection

    fleet = fleet_of(model)
    assert fleet.motion is not None
    targets, start = fleet.motion.targets, fleet.position
    is_small = len(start) + len(targets.due) <= 2 * MOST_NAMED
    size, laps = 30 if is_small else 6, targets.radius > 0
    around = np.exp(np.linspace(0, 2j * np.pi, 49))
    circles = targets.position[laps, None] + targets.radius[laps, None] * around
    for lines, style in (
        (circles, {"colors": "#888", "linestyles": "dashed", "linewidths": 0.7}),
        (paths, {"colors": colours, "linewidths": 1.4 if is_small else 0.6}),
    ):
        segments = list(np.stack([lines.real, lines.imag], axis=-1))
        axes.add_collection(LineCollection(segments, **style))  # type: ignore[arg-type]
    own = [COLOURS[agent % len(COLOURS)] for agent in range(len(start))]
    places = targets.position
    axes.scatter(places.real, places.imag, size, "#222", marker="s", label="task", zorder=3)
    axes.scatter(start.real, start.imag, size, own, marker="D", label="agent's start", zorder=3)
    for role, points in (("agent", start), ("task", places)) if is_small else ():
        for name, point in zip(model.options.entities(role), points.tolist(), strict=True):
            axes.annotate(
                name, (point.real, point.imag), (5, 4), textcoords="offset points", size=8
            )
    axes.set(xlabel="x", ylabel="y")
    axes.set_aspect("equal", adjustable="datalim")
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2, frameon=False)
