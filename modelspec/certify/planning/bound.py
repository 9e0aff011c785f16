"""A bound on a planning model's gain, from prices on its constraints.

The prices give each unit a cost, and then the agents do not affect each other. What one can gain,
net of its units' costs, is bounded by backward induction in which a run pays for a unit each time
it uses it: a run uses a consumed unit once at most, and a held one once a step.

That undercharges for units that only some runs use. A `branches` entry tightens it for one agent,
by splitting into cases in which a unit is bought outright or barred. In each case a run also
keeps count of the agent's budget. The agent's bound is that of its best case.

A `visits` entry tightens it for tasks, which a run cannot repeat; see `VisitCuts`.
"""

import math
from collections.abc import Iterator, Sequence
from typing import Literal, TypeAlias, TypedDict

import numpy as np

from modelspec.algorithms.planning.backward_induction import (
    best_gains,
)
from modelspec.algorithms.planning.visits import VisitCuts
from modelspec.arrays import Floats, Ints, Mask, owners, totals
from modelspec.certify.lagrangian import Lagrangian
from modelspec.certify.schema import BadWitness, Schema
from modelspec.certify.witnesses import Numbers, RuleEntry, read_numbers, write_numbers
from modelspec.model.numbers import EPSILON
from modelspec.model.planning.graph import Traversal
from modelspec.reductions.planning import PlanningProblem

LEAF = -1
_BOUGHT, _BARRED = 1, 2
# How many numbers the cases that are worked on together may take.
_BATCH_SIZE = 2_000_000


class BranchesEntry(TypedDict):
    """One agent's branch-and-bound tree, in preorder, over its `units` by resource and step."""

    type: Literal["branches"]
    agent: str
    units: list[list[str | None]]
    tree: list[int]


class VisitsEntry(TypedDict):
    """Multipliers on the visit cuts."""

    type: Literal["visits"]
    prices: Numbers


PlanningEntry: TypeAlias = RuleEntry | BranchesEntry | VisitsEntry
BOUND = Schema[PlanningEntry](PlanningEntry)


def branches_entry(problem: PlanningProblem, agent: int, tree: Ints) -> BranchesEntry:
    """`tree` is in preorder: one of the agent's units, the case with it, the case without; or LEAF."""
    units = np.unique(tree[tree != LEAF])
    return {
        "type": "branches",
        "agent": problem.options.entities("agent")[agent],
        "units": [
            names[1:] for names in problem.options.name_lists(units + problem.first_unit[agent])
        ],
        "tree": np.where(tree == LEAF, LEAF, np.searchsorted(units, tree)).tolist(),
    }


def visits_entry(visits: VisitCuts, prices: Floats) -> VisitsEntry:
    return {"type": "visits", "prices": write_numbers(visits.pairs, prices)}


def gain_bound(problem: PlanningProblem, witness: Sequence[PlanningEntry], level: int) -> float:
    total = Lagrangian(problem, problem.levels[level])
    reward, trees, rules = problem.reward_weights[level] * problem.graph.reward, [], []
    for entry in witness:
        if entry["type"] == "branches":
            trees.append(entry)
        elif entry["type"] == "visits":
            reward = reward + _visit_rewards(problem, entry, total)
        else:
            rules.append(entry)
    total.add_witness(rules, absorb=False)
    cost = -total.take_gains(np.arange(len(problem.options)))
    with np.errstate(all="ignore"):
        share = _rounding_share(problem)
        cost, reward = cost - share * np.abs(cost), reward + share * np.abs(reward)
        best = unbranched(problem, cost, reward)
        for agent, units, tree in _read_trees(problem, trees):
            best[agent] = min(
                best[agent], _LeafBounds(problem, agent, cost, reward).best(units, tree)
            )
    if not np.isfinite(best).all():
        raise BadWitness("the witness gives no finite bound")
    total.add_constant(math.fsum(best.tolist()), float(np.abs(best).sum()))
    return total.total()


def _visit_rewards(problem: PlanningProblem, entry: VisitsEntry, total: Lagrangian) -> Floats:
    visits = VisitCuts(problem)
    prices = read_numbers(visits.pairs, entry["prices"], least=0.0)
    if prices[~visits.once].any():
        raise BadWitness("a `visits` price is on a resource of which the agent can have two units")
    rewards, at_start = visits.rewards(prices)
    # Each step's reward is a sum of some of the prices, and so is the gain at the start.
    terms = len(prices) + len(problem.graph.start)
    total.add_constant(at_start, (problem.graph.horizon + 1) * terms * float(prices.sum()))
    return rewards


def cost_per_use(cost: Floats, most_uses: Floats) -> Floats:
    return np.maximum(cost, 0.0) / np.maximum(most_uses, 1.0)


def unbranched(problem: PlanningProblem, cost: Floats, reward: Floats) -> Floats:
    """Each agent's bound when it pays by the use, and takes every unit that it is paid to take."""
    paid = problem.walk.per_choice(cost_per_use(cost, problem.most_uses))
    windfall = totals(problem.options.codes("agent"), np.maximum(-cost, 0.0), problem.graph.agents)
    return best_gains(problem.walk, reward - paid) + windfall


def _rounding_share(problem: PlanningProblem) -> float:
    """Rounding takes at most this share of the sizes of the rewards and costs that a policy meets.

    With each moved that much in the agent's favour, a huge one that is avoided does no harm.
    """
    graph = problem.graph
    widths = (graph.first_outcome, graph.first_need)
    roundings = graph.horizon * (4 + sum(int(np.diff(first).max(initial=0)) for first in widths))
    starts = np.diff(graph.layer[: graph.agents + 1])
    return EPSILON * (roundings + int((starts + np.diff(problem.first_unit)).max(initial=0)))


def _read_trees(
    problem: PlanningProblem, given: list[BranchesEntry]
) -> Iterator[tuple[int, Ints, list[int]]]:
    for entry in given:
        name, units, tree = entry["agent"], entry["units"], entry["tree"]
        if (agent := problem.options.columns["agent"].index.find(name)) < 0:
            raise BadWitness(f"the model has no agent {name[:40]}")
        if not all(len(unit) == 2 for unit in units):
            raise BadWitness("`units` must be pairs of a resource and a step")
        found = problem.options.find([[name, *unit] for unit in units])
        if np.any(found < 0) or len(np.unique(found)) < len(found):
            raise BadWitness(f"the `units` of {name} must be units of the model, each listed once")
        if not all(LEAF <= k < len(units) for k in tree):
            raise BadWitness("a `tree` lists positions in `units`, and -1 for a leaf")
        yield agent, found - problem.first_unit[agent], tree


def _leaves(tree: list[int], width: int) -> Iterator[bytes]:
    """What is decided about each listed unit, at each leaf. Together they cover every bundle."""
    decided, path, is_whole = bytearray(width), list[int](), False
    for item in tree:
        if is_whole or (item != LEAF and decided[item]):
            raise BadWitness("a `tree` goes on past its end, or splits twice on one unit")
        if item != LEAF:
            decided[item] = _BOUGHT
            path.append(item)
            continue
        yield bytes(decided)
        while path and decided[path[-1]] == _BARRED:
            decided[path.pop()] = 0
        if path:
            decided[path[-1]] = _BARRED
        is_whole = not path
    if not is_whole:
        raise BadWitness("a `tree` leaves a case out")


class _LeafBounds:
    """One agent's backward induction, for many cases at once: arrays have a column a case."""

    def __init__(self, problem: PlanningProblem, agent: int, cost: Floats, reward: Floats) -> None:
        own = problem.units_of(agent)
        self._graph, choices = problem.graph_of(agent)
        self._rows = problem.rows_of(agent)
        self._cost, self._reward = cost[own], reward[choices]
        self._per_use = cost_per_use(self._cost, problem.most_uses[own])
        budget = self._rows.budget
        self._depth = budget.capacity + 1 if budget.spend.any() else 1

    def best(self, units: Ints, tree: list[int]) -> float:
        leaves = list(_leaves(tree, len(units)))
        size = len(self._cost) + len(self._graph.target) + len(self._reward) * self._depth + 1
        batch, best = max(1, _BATCH_SIZE // size), -np.inf
        for first in range(0, len(leaves), batch):
            some = leaves[first : first + batch]
            decided = np.zeros((len(self._cost), len(some)), dtype=np.uint8)
            decided[units] = (
                np.frombuffer(b"".join(some), dtype=np.uint8).reshape(len(some), len(units)).T
            )
            best = np.maximum(best, self._bounds(decided == _BOUGHT, decided == _BARRED).max())
        # With no case left the model has no plan, and any bound holds.
        return float(best) if best != -np.inf else 0.0

    def _bounds(self, bought: Mask, barred: Mask) -> Floats:
        graph, packing, budget = self._graph, self._rows.packing, self._rows.budget
        unit = owners(packing.first_entry)
        load = np.zeros((len(packing.ceiling), bought.shape[1]))
        entry, case = np.nonzero(bought[unit])
        np.add.at(load, (packing.row[entry], case), packing.amount[entry])
        room = (packing.ceiling + 1e-12 * np.abs(packing.ceiling))[:, None] - load
        too_large = _sums(packing.first_entry, packing.amount[:, None] > room[packing.row]) > 0
        barred = barred | (too_large & ~bought)
        is_open = ~bought & ~barred
        paid = np.where(barred, np.inf, is_open * self._per_use[:, None])
        gain = self._reward[:, None] - _sums(graph.first_need, paid[graph.need])
        spend, hold = (
            _sums(graph.first_need, (is_open * part[:, None])[graph.need]).astype(np.int64)
            for part in (budget.spend, budget.hold)
        )
        left = np.maximum(budget.capacity - (budget.spend + budget.hold) @ bought, 0)
        value = self._induce(gain, spend, hold, left)
        net = value - self._cost @ bought + np.maximum(-self._cost, 0.0) @ is_open
        return np.where((room >= 0).all(axis=0), net, -np.inf)

    def _induce(self, gain: Floats, spend: Ints, hold: Ints, left: Ints) -> Floats:
        """The value at the start. Inside, a value is by node, by case and by budget spent."""
        from scipy.sparse import csr_array

        graph, spent = self._graph, np.arange(min(self._depth, int(left.max()) + 1))
        shape, value = (-1, len(left), len(spent)), np.zeros((0, len(left) * len(spent)))
        for nodes, choices, outcomes in reversed(Traversal(graph).steps):
            count = choices.stop - choices.start
            first = graph.first_outcome[choices.start : choices.stop + 1] - outcomes.start
            arcs = (graph.probability[outcomes], graph.target[outcomes] - nodes.stop, first)
            worth = (csr_array(arcs, shape=(count, len(value))) @ value).reshape(shape)
            needy = np.flatnonzero(np.diff(graph.first_need[choices.start : choices.stop + 1]))
            taken, kept = (part[choices][needy, :, None] for part in (spend, hold))
            fits = (spent + taken + kept <= left[:, None]) | (taken + kept == 0)
            later = np.take_along_axis(
                worth[needy], np.minimum(spent + taken, len(spent) - 1), axis=2
            )
            worth[needy] = np.where(fits, later, -np.inf)
            worth += gain[choices, :, None]
            value = _maxima(
                graph.first_choice[nodes.start : nodes.stop + 1] - choices.start,
                worth.reshape(count, -1),
            )
        return np.asarray(graph.start[: len(value)] @ value).reshape(shape[1:])[:, 0]


def _sums(first: Ints, rows: Floats | Ints | Mask) -> Floats:
    """The total of each run of rows."""
    filled = np.flatnonzero(np.diff(first))
    sums = np.zeros((len(first) - 1, rows.shape[1]))
    if len(filled):
        sums[filled] = np.add.reduceat(rows, first[filled], axis=0, dtype=np.float64)
    return sums


def _maxima(first: Ints, rows: Floats) -> Floats:
    """The maximum of each run of rows. On wide rows this is far quicker than `reduceat`."""
    if rows.shape[1] < 16:
        return np.maximum.reduceat(rows, first[:-1], axis=0)
    best, last = rows[first[:-1]], first[1:] - 1
    for offset in range(1, int(np.diff(first).max())):
        np.maximum(best, rows[np.minimum(first[:-1] + offset, last)], out=best)
    return best
