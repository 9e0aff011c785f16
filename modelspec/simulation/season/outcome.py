"""What a season came to."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from modelspec.arrays import Floats
from modelspec.certify.checker import Json, Rows
from modelspec.certify.result import FORMAT
from modelspec.model.bidding import BiddingModel
from modelspec.model.bidding.season import Field
from modelspec.model.numbers import counted
from modelspec.report.summary import Facts
from modelspec.run.result import Result
from modelspec.simulation.base import Simulation

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LABELS = {"bidding": "bidding", "no_delivery": "no delivery", "unlimited": "unlimited"}
_COLOURS = {"bidding": "tab:blue", "no_delivery": "tab:orange", "unlimited": "tab:green"}
_MOST_PANELS = 3


class Course:
    """The clients under one way of delivering, with each day's totals of resources and products."""

    def __init__(self, clients: Field) -> None:
        self._field, self.state = clients, clients.initial()
        self.used: list[Floats] = []
        self.grown: list[Floats] = []

    def advance(self, amounts: Floats, noise: Floats) -> None:
        self.state = self._field.step(self.state, amounts, len(self.used), noise)
        self.used.append(amounts.sum(axis=0))
        self.grown.append(self._field.harvest(self.state).sum(axis=0))


@dataclass
class SeasonOutcome(Simulation):
    model: BiddingModel
    solver: str
    seed: int
    bidding: Course
    no_delivery: Course
    unlimited: Course
    seconds: float = 0.0
    plan: Rows = field(default_factory=list)
    days: Rows = field(default_factory=list)
    visit_cost: float = 0.0
    _heading: dict[str, Json] = field(default_factory=dict)

    def record(self, today: BiddingModel, result: Result) -> None:
        """Take in the plan of the day that the courses have just been through."""
        day, visits, names = len(self.days) + 1, result.plan or [], today.supply.names
        agents = today.options.columns["agent"].index.find_all([row["agent"] for row in visits])
        self.visit_cost += float(today.prices.visits[agents].sum())
        self.plan += [{"day": day, **row} for row in visits]
        self._heading = self._heading or result.model
        assert today.scarcity is not None
        self.days.append(
            {
                "day": day,
                "status": result.status,
                "gap": result.gap,
                "visits": len(visits),
                "delivered": dict(zip(names, self.bidding.used[-1].tolist(), strict=True)),
                "scarcity": dict(zip(names, today.scarcity.tolist(), strict=True)),
            }
        )

    @property
    def _courses(self) -> dict[str, Course]:
        return {name: getattr(self, name) for name in _LABELS}

    @property
    def _products(self) -> dict[str, int]:
        assert self.model.season is not None
        return dict(self.model.season.field.products)

    def _summary(self, course: Course) -> dict[str, Json]:
        model, used, grown = self.model, np.sum(course.used, axis=0), course.grown[-1]
        costs = used @ model.prices.resources + self.visit_cost * (course is self.bidding)
        return {
            "yield": {
                name: float(grown[k]) / len(model.clients) for name, k in self._products.items()
            },
            "resources": dict(zip(model.supply.names, used.tolist(), strict=True)),
            "profit": float(grown @ model.prices.products - costs),
        }

    def to_dict(self) -> dict[str, Json]:
        return {
            "format": FORMAT,
            "model": self._heading,
            "solver": {"name": self.solver},
            "seed": self.seed,
            "steps": len(self.days),
            **{name: self._summary(course) for name, course in self._courses.items()},
            "days": self.days,
            "plan": self.plan,
            "seconds": {"total": round(self.seconds, 6)},
        }

    def facts(self) -> Facts:
        sizes = (
            (len(self.days), "day"),
            (len(self.model.clients), "client"),
            (len(self.plan), "visit"),
        )
        facts = [("season", ", ".join(counted(*size) for size in sizes))]
        baseline = self._summary(self.no_delivery)["profit"]
        for name, course in self._courses.items():
            summary = self._summary(course)
            parts = [f"{key} {value:,.2f} a client" for key, value in summary["yield"].items()]
            parts += [f"{key} {value:,.1f} in all" for key, value in summary["resources"].items()]
            parts.append(f"profit {summary['profit']:,.2f}")
            if baseline > 0 and course is not self.no_delivery:
                parts[-1] += f" ({summary['profit'] / baseline - 1:+.1%})"
            facts.append((_LABELS[name], "; ".join(parts)))
        statuses = Counter(day["status"] for day in self.days)
        days = ", ".join(f"{count} {status}" for status, count in statuses.most_common())
        idle = "; nothing was delivered on a day without a plan"
        days += idle if statuses.keys() & {"infeasible", "unknown"} else ""
        return [*facts, ("days", days), ("solver", f"{self.solver}, {self.seconds:.1f} s")]

    def rows(self) -> Rows:
        return self.plan

    def draw(self, figure: Figure) -> None:
        """Each product's growth, then each resource's use and the price that rations it."""
        names, clients = self.model.supply.names, len(self.model.clients)
        products = list(self._products.items())[:_MOST_PANELS]
        resources = names[:_MOST_PANELS]
        rationed = [name for name in resources if any(day["scarcity"][name] for day in self.days)]
        count = len(products) + len(resources) + len(rationed)
        panels = iter(figure.subplots(1, count, squeeze=False)[0])
        days = np.arange(1, len(self.days) + 1)
        curves = [
            (
                f"{name}, mean of the clients",
                {n: np.array(c.grown)[:, k] for n, c in self._courses.items()},
            )
            for name, k in products
        ] + [
            (
                f"{name} so far, mean of the clients",
                {n: np.cumsum(c.used, axis=0)[:, k] for n, c in self._courses.items()},
            )
            for k, name in enumerate(resources)
        ]
        for (title, totals), axes in zip(curves, panels, strict=False):
            for name, total in totals.items():
                axes.plot(days, total / clients, label=_LABELS[name], color=_COLOURS[name])
            axes.set(xlabel="day", ylabel=title)
        for name, axes in zip(rationed, panels, strict=True):
            axes.plot(days, [day["scarcity"][name] for day in self.days], color=_COLOURS["bidding"])
            axes.set(xlabel="day", ylabel=f"scarcity price of {name}")
        figure.axes[0].legend(frameon=False)
