"""Random bidding models."""

import numpy as np

from modelspec.limits import MAX_OPTIONS, require_at_most

from ..common import csv_text, numbered, require_between
from ..crops.synthetic import synthetic_weather


def bidding(
    seed: int,
    clients: int = 50,
    agents: int = 4,
    resources: int = 2,
    bids: int = 4,
    slots: int = 4,
    supply: float = 0.0,
) -> dict[str, str]:
    """A day of bids. A `supply` above 0 limits each resource to that share of what agents can carry."""
    _require_sizes(clients, agents, slots)
    require_between(1, 100, resources=resources)
    require_between(1, 1000, bids=bids)
    require_between(0, 100, supply=supply)
    require_at_most(clients * bids * resources, MAX_OPTIONS, "amounts", None)
    draw, names = np.random.default_rng(seed), numbered("r", resources)
    capacity = draw.integers(1, 7, (agents, resources)) * (draw.random((agents, resources)) < 0.85)
    prices = draw.integers(1, 4, resources)
    amounts = draw.integers(0, 9, (clients, bids, resources))
    amounts[:, 0] = 0
    # Each client has its own appetite for each resource, with diminishing returns.
    returns = (draw.uniform(0.3, 1.7, (clients, 1, resources)) * amounts**0.8).sum(axis=2)
    crop = draw.uniform(1, 5, (clients, 1)) + returns * draw.uniform(0.8, 1.2, (clients, bids))
    supplies = (
        np.rint(supply * slots * capacity.sum(axis=0)).tolist() if supply else [""] * resources
    )
    costs = draw.integers(0, 5, agents).tolist()
    model = (
        f'model "Random bids, seed {seed}"\nagents from "agents.csv"\n'
        'resources from "resources.csv"\nproducts\n  | name | price |\n  | crop | 8     |\n'
        f'bids from "bids.csv"\nslots {slots}\nmaximize profit\n'
    )
    own_bids = zip(numbered("c", clients), amounts.tolist(), crop.round(2).tolist(), strict=True)
    return {
        "model.alloc": model,
        "agents.csv": csv_text(
            ("name", *names, "cost"),
            zip(numbered("a", agents), *capacity.T.tolist(), costs, strict=True),
        ),
        "resources.csv": csv_text(
            ("name", "price", "supply"), zip(names, prices.tolist(), supplies, strict=True)
        ),
        "bids.csv": csv_text(
            ("client", *names, "crop"),
            (
                (client, *asked, gain)
                for client, asks, gains in own_bids
                for asked, gain in zip(asks, gains, strict=True)
            ),
        ),
    }


def season(
    seed: int, clients: int = 30, agents: int = 3, slots: int = 2, supply: float = 0.0
) -> dict[str, str]:
    """A season of irrigating wheat on synthetic weather. A `supply` above 0 is mm for each client."""
    _require_sizes(clients, agents, slots)
    require_between(0, 10**6, supply=supply)
    draw = np.random.default_rng(seed)
    model = f"""model "Random wheat season on synthetic weather, seed {seed}"
param weather = "synthetic-weather.csv"
agents from "agents.csv"
clients from "clients.csv"
resources
  | name  | price | supply |
  | water | 1     | {f"{supply * clients:.10g}" if supply else ""} |
products
  | name  | price |
  | grain | 100   |
slots {slots}
horizon 175
dynamics lintul2(weather = weather, start = 58, rain_bias = -5, rain_noise = 5)
offer water 0..5 assuming none
maximize profit
"""
    capacity, emergence = draw.integers(1, 4, agents), draw.integers(60, 70, clients)
    return {
        "model.alloc": model,
        "agents.csv": csv_text(
            ("name", "water"), zip(numbered("a", agents), capacity.tolist(), strict=True)
        ),
        "clients.csv": csv_text(
            ("name", "emergence"), zip(numbered("c", clients), emergence.tolist(), strict=True)
        ),
        "synthetic-weather.csv": synthetic_weather(seed),
    }


def _require_sizes(clients: int, agents: int, slots: int) -> None:
    require_between(1, MAX_OPTIONS, clients=clients, agents=agents)
    require_between(1, 1000, slots=slots)
    require_at_most(clients * agents * slots, MAX_OPTIONS, "possible visits", None)
