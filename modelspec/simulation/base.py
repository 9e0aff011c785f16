"""What a simulation gives back, and how one is started."""

from __future__ import annotations

import importlib
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import TYPE_CHECKING

from modelspec.certify.checker import Json, Rows
from modelspec.errors import Location, ModelError
from modelspec.model.base import Model
from modelspec.report.summary import Facts
from modelspec.run.supervisor import Settings

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Told the steps done so far, and how many there are.
StepCounter = Callable[[int, int], None]

# The folder that simulates each kind. Its `simulator` has a `simulate` like the one below.
_SIMULATORS = {"allocation": "fleet", "bidding": "season"}


class Simulation(ABC):
    @abstractmethod
    def to_dict(self) -> dict[str, Json]:
        """The whole run as JSON data."""

    @abstractmethod
    def facts(self) -> Facts:
        """The outcome in a few labelled lines."""

    @abstractmethod
    def rows(self) -> Rows:
        """The table that goes into a spreadsheet."""

    @abstractmethod
    def draw(self, figure: Figure) -> None: ...

    def sections(self) -> list[str]:
        """Self-contained HTML to show above the picture on a page."""
        return []


def simulate(
    model: Model, solver: str | None, settings: Settings, steps: int | None, count: StepCounter
) -> Simulation:
    """With no solver or number of steps, the kind's own default."""
    if model.kind not in _SIMULATORS:
        raise ModelError(
            "only a model with `motion` or `dynamics` can be simulated",
            Location(model.heading.file),
        )
    if steps is not None and steps < 1:
        raise ModelError(f"the number of steps must be at least 1, not {steps}")
    simulator = importlib.import_module(f".{_SIMULATORS[model.kind]}.simulator", __package__)
    simulation: Simulation = simulator.simulate(model, solver, settings, steps, count)
    return simulation
