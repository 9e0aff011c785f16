"""What a simulation gives back, and how one is started."""

from __future__ import annotations

import importlib
import json
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from modelspec.certify.checker import Json, Records
from modelspec.errors import Location, ModelError
from modelspec.files import write_text
from modelspec.model.base import Model
from modelspec.report import page
from modelspec.report.files import write_picture
from modelspec.report.plan_table import flattened
from modelspec.report.spreadsheets import write_csv, write_workbook
from modelspec.report.summary import Facts
from modelspec.run.supervisor import Settings

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Told the steps done so far, and how many there are.
StepCounter = Callable[[int, int], None]

# The folder that simulates each kind. Its `simulator` has a `simulate` like the one below.
_SIMULATORS = {"allocation": "fleet", "bidding": "season"}


class Simulation(ABC):
    """The record of a simulated run."""

    is_complete = True

    @contextmanager
    def until_interrupted(self) -> Iterator[None]:
        """End the block on Ctrl-C and keep its steps, if it has recorded any."""
        try:
            yield
        except KeyboardInterrupt:
            if not self.rows():
                raise
            self.is_complete = False

    @abstractmethod
    def to_dict(self) -> dict[str, Json]:
        """The whole run as JSON data."""

    @abstractmethod
    def facts(self) -> Facts:
        """The outcome in a few labelled lines."""

    @abstractmethod
    def rows(self) -> Records:
        """The table that goes into a spreadsheet."""

    @abstractmethod
    def draw(self, figure: Figure) -> None: ...

    def sections(self) -> list[str]:
        """Self-contained HTML to show above the picture on a page."""
        return []

    def to_json(self) -> str:
        return json.dumps(self.to_dict(), allow_nan=False)

    def write(self, path: Path, title: str) -> None:
        """Save in the format that the file's ending names."""
        suffix = path.suffix.casefold()
        if suffix == ".json":
            write_text(path, self.to_json() + "\n")
        elif suffix == ".csv":
            write_csv(path, flattened(self.rows()))
        elif suffix == ".xlsx":
            write_workbook(path, {"steps": flattened(self.rows())})
        elif suffix == ".html":
            facts = page.facts_section(self.facts())
            picture = page.picture_section(self.draw, "A picture of the simulation")
            table = page.table_section("steps", flattened(self.rows()), most=2000)
            write_text(path, page.page(title, [facts, *self.sections(), picture, table]))
        else:
            write_picture(path, self.draw)


def simulate(
    model: Model, solver: str | None, settings: Settings, steps: int | None, count: StepCounter
) -> Simulation:
    """Simulate a fleet or a season. Each has its own default solver and number of steps."""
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
