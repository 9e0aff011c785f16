"""Random bidding models."""

import numpy as np

from modelspec.limits import MAX_OPTIONS, require_at_most

from ..common import columns_text, matrix_text, numbered, require_between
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
    supplies = np.rint(supply * slots * capacity.sum(axis=0)) if supply else [""] * resources
    fleet = np.column_stack([capacity, draw.integers(0, 5, agents)])
    model = (
        f'model "Random bids, seed {seed}"\nagents from "agents.csv"\n'
        'resources from "resources.csv"\nproducts\n  | name | price |\n  | crop | 8     |\n'
        f'bids from "bids.csv"\nslots {slots}\nmaximize profit\n'
    )
    asked = dict(zip(names, amounts.reshape(-1, resources).T, strict=True))
    bidders = np.repeat(numbered("c", clients), bids)
    return {
        "model.alloc": model,
        "agents.csv": matrix_text(("name", *names, "cost"), numbered("a", agents), fleet),
        "resources.csv": columns_text({"name": names, "price": prices, "supply": supplies}),
        "bids.csv": columns_text({"client": bidders, **asked, "crop": crop.round(2).ravel()}),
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
        "agents.csv": columns_text({"name": numbered("a", agents), "water": capacity}),
        "clients.csv": columns_text({"name": numbered("c", clients), "emergence": emergence}),
        "synthetic-weather.csv": synthetic_weather(seed),
    }


def _require_sizes(clients: int, agents: int, slots: int) -> None:
    require_between(1, MAX_OPTIONS, clients=clients, agents=agents)
    require_between(1, 1000, slots=slots)
    require_at_most(clients * agents * slots, MAX_OPTIONS, "possible visits", None)
