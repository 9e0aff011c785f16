"""What a fleet did, step by step, and how that is shown."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from modelspec.arrays import Floats, Ints, indices, totals
from modelspec.certify.checker import Json, Records
from modelspec.certify.result import FORMAT
from modelspec.model.allocation import PLAN_ROLES
from modelspec.model.numbers import counted, show
from modelspec.report.allocation.fleet import COLOURS, draw_map
from modelspec.report.summary import Facts
from modelspec.simulation.base import Simulation
from modelspec.simulation.fleet.mission import Mission
from modelspec.simulation.fleet.replay import replay_section

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MEASURES = ("reward", "cost", "utility")
_MOST_POINTS_DRAWN = 250


class FleetSimulation(Simulation):
    """The record of a mission, filled in step by step.

    `paths` has each agent's position at each of the `times`, and `tasks` its task from then on.
    """

    def __init__(self, mission: Mission, solver: str, steps: int) -> None:
        self.model, self.solver, self._mission = mission.model, solver, mission
        self.series: Records = []
        shape = (len(mission.position), steps + 1)
        self.times, self.paths = np.zeros(steps + 1), np.zeros(shape, dtype=np.complex128)
        self.tasks = np.zeros(shape, dtype=np.int64)

    @property
    def plan(self) -> Ints:
        return self._mission.plan

    @property
    def effort(self) -> Floats:
        """What each agent has spent."""
        return totals(self.model.options.codes("agent"), self._mission.spent, len(self.paths))

    def record_step(self, switches: int, notes: dict[str, Json]) -> None:
        """Record the step that has just been decided."""
        mission, step = self._mission, len(self.series)
        reward, cost = mission.reward_and_cost()
        self.record_positions()
        self.series.append(
            {
                "step": step,
                "time": mission.now,
                "reward": reward,
                "cost": cost,
                "utility": reward - cost,
                "assigned": len(mission.plan),
                "committed": int(mission.is_committed.sum()),
                "switches": switches if step else 0,
                **notes,
            }
        )

    def record_positions(self) -> None:
        mission, step = self._mission, len(self.series)
        self.times[step] = mission.now
        self.paths[:, step], self.tasks[:, step] = mission.position, mission.tasks

    def finish(self) -> None:
        """Record the last positions, and drop the room for any steps that were not taken."""
        self.record_positions()
        end = len(self.series) + 1
        self.times, self.paths, self.tasks = (
            self.times[:end],
            self.paths[:, :end],
            self.tasks[:, :end],
        )

    def to_dict(self) -> dict[str, Json]:
        model, last = self.model, self.series[-1]
        return {
            "format": FORMAT,
            "model": {"title": model.title, "kind": model.kind, "fingerprint": model.fingerprint},
            "solver": {"name": self.solver},
            **{measure: last[measure] for measure in _MEASURES},
            "plan": model.options.rows(self.plan, PLAN_ROLES),
            "steps": self.series,
            "times": self.times.tolist(),
            "agents": [self._trajectory(*spent) for spent in enumerate(self.effort.tolist())],
        }

    def _trajectory(self, agent: int, effort: float) -> dict[str, Json]:
        names, tasks = [*self.model.options.entities("task"), None], self.tasks[agent]
        turns = indices(np.diff(tasks, prepend=-1)).tolist()
        return {
            "agent": self.model.options.entities("agent")[agent],
            "task": names[tasks[-1]],
            "effort": effort,
            "turns": [{"time": float(self.times[at]), "task": names[tasks[at]]} for at in turns],
            "x": self.paths[agent].real.tolist(),
            "y": self.paths[agent].imag.tolist(),
        }

    def facts(self) -> Facts:
        first, last = self.series[0], self.series[-1]
        served = len(np.unique(self.model.options.codes("task")[self.plan]))
        facts = [
            ("solver", self.solver),
            ("steps", f"{len(self.series):,}, from time 0 to {show(self.times[-1])}"),
            ("utility", f"{show(last['utility'])} (the first plan's: {show(first['utility'])})"),
            ("reward", show(last["reward"])),
            ("cost", show(last["cost"])),
            ("at the end", f"{counted(len(self.plan), 'agent')} on {counted(served, 'task')}"),
            ("changes of task", f"{sum(row['switches'] for row in self.series):,}"),
        ]
        if "messages" in last:
            facts.append(("messages", f"{sum(row['messages'] for row in self.series):,}"))
        return facts

    def rows(self) -> Records:
        return self.series

    def _samples(self) -> Ints:
        spread = np.linspace(0, len(self.times) - 1, min(len(self.times), _MOST_POINTS_DRAWN + 1))
        return np.rint(spread).astype(np.int64)

    def draw(self, figure: Figure) -> None:
        flown, chart = figure.subplots(1, 2, width_ratios=(3, 2))
        colours = [COLOURS[agent % len(COLOURS)] for agent in range(len(self.paths))]
        draw_map(flown, self.model, self.paths[:, self._samples()], colours)
        for measure in _MEASURES:
            values = [row[measure] for row in self.series]
            chart.stairs(values, self.times, baseline=None, label=measure, linewidth=1.5)
        chart.set(xlabel="time")
        chart.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=3, frameon=False)

    def sections(self) -> list[str]:
        at = self._samples()
        utility = [self.series[min(step, len(self.series) - 1)]["utility"] for step in at.tolist()]
        times, paths, tasks = self.times[at], self.paths[:, at], self.tasks[:, at]
        return [replay_section(self.model, times, paths, tasks, utility)]
