"""The record of a season, and how it is shown."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from modelspec.arrays import Floats
from modelspec.certify.checker import Json, Records
from modelspec.certify.result import FORMAT
from modelspec.model.bidding import BiddingModel
from modelspec.model.bidding.season import Field
from modelspec.model.numbers import counted
from modelspec.report.summary import Facts
from modelspec.run.result import Result
from modelspec.simulation.base import Simulation

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_COLOURS = {"bidding": "tab:blue", "no_delivery": "tab:orange", "unlimited": "tab:green"}
_MOST_PANELS = 3


class Scenario:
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
class SeasonSimulation(Simulation):
    """The days of a season under bidding, beside its two baselines."""

    model: BiddingModel
    solver: str
    seed: int
    bidding: Scenario
    no_delivery: Scenario
    unlimited: Scenario
    seconds: float = 0.0
    plan: Records = field(default_factory=list)
    days: Records = field(default_factory=list)
    visit_cost: float = 0.0
    _heading: dict[str, Json] = field(default_factory=dict)

    def record(self, today: BiddingModel, result: Result) -> None:
        """Take in the plan of the day that the scenarios have just been through."""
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
    def _scenarios(self) -> dict[str, Scenario]:
        return {name: getattr(self, name) for name in _COLOURS}

    @property
    def _products(self) -> dict[str, int]:
        assert self.model.season is not None
        return dict(self.model.season.field.products)

    def _summary(self, scenario: Scenario) -> dict[str, Json]:
        model, used, grown = self.model, np.sum(scenario.used, axis=0), scenario.grown[-1]
        costs = used @ model.prices.resources + self.visit_cost * (scenario is self.bidding)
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
            **{name: self._summary(scenario) for name, scenario in self._scenarios.items()},
            "days": self.days,
            "plan": self.plan,
            "seconds": {"total": round(self.seconds, 6)},
        }

    def facts(self) -> Facts:
        sizes = {"day": self.days, "client": self.model.clients, "visit": self.plan}
        facts = [("season", ", ".join(counted(len(own), noun) for noun, own in sizes.items()))]
        baseline = self._summary(self.no_delivery)["profit"]
        for name, scenario in self._scenarios.items():
            summary = self._summary(scenario)
            parts = [f"{key} {value:,.2f} a client" for key, value in summary["yield"].items()]
            parts += [f"{key} {value:,.1f} in all" for key, value in summary["resources"].items()]
            parts.append(f"profit {summary['profit']:,.2f}")
            if baseline > 0 and scenario is not self.no_delivery:
                parts[-1] += f" ({summary['profit'] / baseline - 1:+.1%})"
            facts.append((name.replace("_", " "), "; ".join(parts)))
        statuses = Counter(day["status"] for day in self.days)
        days = ", ".join(f"{count} {status}" for status, count in statuses.most_common())
        idle = "; nothing was delivered on a day without a plan"
        days += idle if statuses.keys() & {"infeasible", "unknown"} else ""
        return [*facts, ("days", days), ("solver", f"{self.solver}, {self.seconds:.1f} s")]

    def rows(self) -> Records:
        return self.plan

    def draw(self, figure: Figure) -> None:
        """Each product's growth, then each resource's use and the price that rations it."""
        names, clients = self.model.supply.names, len(self.model.clients)
        products = list(self._products.items())[:_MOST_PANELS]
        resources = names[:_MOST_PANELS]
        rationed = [name for name in resources if any(day["scarcity"][name] for day in self.days)]
        count = len(products) + len(resources) + len(rationed)
        panels = iter(figure.subplots(1, count, squeeze=False)[0])
        days, scenarios = np.arange(1, len(self.days) + 1), self._scenarios.items()
        curves: list[tuple[str, dict[str, Floats]]] = []
        for name, k in products:
            curves.append((name, {n: np.array(s.grown)[:, k] for n, s in scenarios}))
        for k, name in enumerate(resources):
            curves.append((f"{name} so far", {n: np.cumsum(s.used, 0)[:, k] for n, s in scenarios}))
        for (title, totals), axes in zip(curves, panels, strict=False):
            for name, total in totals.items():
                axes.plot(days, total / clients, label=name.replace("_", " "), color=_COLOURS[name])
            axes.set(xlabel="day", ylabel=f"{title}, mean of the clients")
        for name, axes in zip(rationed, panels, strict=True):
            axes.plot(days, [day["scarcity"][name] for day in self.days], color=_COLOURS["bidding"])
            axes.set(xlabel="day", ylabel=f"scarcity price of {name}")
        figure.axes[0].legend(frameon=False)
