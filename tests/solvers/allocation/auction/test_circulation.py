"""The auction on plain networks, against SciPy's LP."""

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment, linprog

from modelspec.solvers.allocation.auction.circulation import Cut, cheapest_circulation
from modelspec.solvers.allocation.auction.network import Network


def transportation(left, right, cost, left_limits, right_limits):
    """Limits are (least, most) arrays, with an entry for each node of that side."""
    lefts, rights = len(left_limits[0]), len(right_limits[0])
    nodes, none = 1 + np.arange(lefts + rights), np.zeros_like(left)
    return Network(
        tail=np.r_[1 + left, 0 * nodes[:lefts], nodes[lefts:]],
        head=np.r_[1 + lefts + right, nodes[:lefts], 0 * nodes[lefts:]],
        least=np.r_[none, left_limits[0], right_limits[0]],
        most=np.r_[none + 1, left_limits[1], right_limits[1]],
        cost=np.r_[cost, np.zeros(len(nodes))],
        bidder=np.r_[False, nodes <= lefts],
    )


def assignment(costs):
    left, right = np.indices(costs.shape).reshape(2, -1)
    lefts, rights = (np.ones(size, dtype=np.int64) for size in costs.shape)
    return transportation(left, right, costs.ravel(), (lefts, lefts), (0 * rights, rights))


def random_network(seed):
    rng = np.random.default_rng(seed)
    sides, arcs = rng.integers(1, 7, 2), rng.integers(0, 40)
    floors = [rng.integers(0, 3, side) * (rng.random() < 0.6) for side in sides]
    limits = [(floor, floor + rng.integers(0, 4, len(floor))) for floor in floors]
    cost = rng.integers(-5, 9, arcs) * [1, 0.1, 1e-7, rng.random(arcs), 1e9, 0][seed % 6]
    return transportation(*(rng.integers(0, side, arcs) for side in sides), cost, *limits)


def dual_bound(network, price):
    reduced = network.cost + price[network.head] - price[network.tail]
    return reduced @ np.where(reduced > 0, network.least, network.most)


def test_agrees_with_the_lp_and_proves_it():
    endings = set()
    for seed in range(150):
        network = random_network(seed)
        nodes, scale = np.arange(len(network.bidder))[:, None], np.abs(network.cost).max() or 1.0
        balance = (network.head == nodes) * 1.0 - (network.tail == nodes)
        limits = np.c_[network.least, network.most]
        lp = linprog(network.cost / scale, A_eq=balance, b_eq=0 * nodes[:, 0], bounds=limits)
        found = cheapest_circulation(network, compiled=False)
        endings.add(type(found))
        if isinstance(found, Cut):
            enters, leaves = found.inside[network.head], found.inside[network.tail]
            assert not lp.success
            assert network.least[enters & ~leaves].sum() > network.most[leaves & ~enters].sum()
            continue
        assert not (balance @ found.flow).any()
        assert np.all((network.least <= found.flow) & (found.flow <= network.most))
        assert network.cost @ found.flow / scale == pytest.approx(lp.fun, abs=1e-7)
        assert dual_bound(network, found.price) / scale == pytest.approx(lp.fun, abs=1e-7)
    assert len(endings) == 2


@pytest.mark.parametrize("shape", [(150, 150), (60, 200)])
def test_machine_code_gives_whole_costs_an_exact_bound(shape):
    costs = np.random.default_rng(0).integers(1, 500, shape).astype(float)
    network = assignment(costs)
    found = cheapest_circulation(network, compiled=True)
    assert network.cost @ found.flow == costs[linear_sum_assignment(costs)].sum()
    assert dual_bound(network, found.price) == network.cost @ found.flow


def test_a_huge_cost_that_forbids_an_option_does_not_blur_the_others():
    costs = np.random.default_rng(1).random((12, 12))
    costs[np.diag_indices(12)] = 1e18
    network, best = assignment(costs), costs[linear_sum_assignment(costs)].sum()
    found = cheapest_circulation(network, compiled=False)
    assert network.cost @ found.flow == pytest.approx(best, rel=1e-9)
    assert dual_bound(network, found.price) == pytest.approx(best, rel=1e-9)


def test_stopping_early_still_gives_a_plan():
    network = assignment(np.random.default_rng(2).random((8, 8)))
    found = cheapest_circulation(network, compiled=False, should_stop=lambda: True)
    assert found.flow[:64].reshape(8, 8).sum(axis=1).tolist() == [1] * 8
