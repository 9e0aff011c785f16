"""The master problem: at most one known bundle for each agent, within the rows that they share."""

import numpy as np

from modelspec.algorithms.planning.backward_induction import best_gains
from modelspec.arrays import Floats, Ints, Mask, indices, offsets, owners
from modelspec.model.numbers import OPTIMAL_GAP
from modelspec.reductions.planning import PlanningProblem
from modelspec.run.context import Run

from ...common.column_generation import RestrictedMaster

_SAME_GAIN = 1e-12


class BundleMaster:
    """A restricted master over the `priced` rows, with a column for each bundle of units.

    A bundle's gain is counted from that of its agent with no units. In the LP, a row that the empty
    plan breaks may stay broken at a penalty.
    """

    def __init__(self, problem: PlanningProblem, priced: Mask) -> None:
        self._rows, self._priced, graph = problem.unit_rows.only(priced), priced, problem.graph
        reward = problem.reward_weights[0] * graph.reward
        self._idle = best_gains(problem.walk, np.where(problem.walk.is_needy, -np.inf, reward))
        floor = np.where(problem.unit_rows.only_packs[priced], -np.inf, self._rows.floor)
        ceiling = self._rows.ceiling
        broken = indices((floor > 0) | (ceiling < 0))
        excuses = broken, np.where(floor > 0, floor, ceiling)[broken]
        constant = problem.levels[0].constant + float(self._idle.sum())
        self._master = RestrictedMaster(floor, ceiling, graph.agents, constant, artificial=excuses)
        self._agents: list[int] = []
        self._bundles: list[Ints] = []
        self._gains: list[float] = []
        self._positions: dict[tuple[int, bytes, bytes], int] = {}

    def __len__(self) -> int:
        return len(self._bundles)

    def add(self, agent: int, units: Ints, gain: float) -> bool:
        """Of an agent's bundles that fill the rows alike, only the best is kept. Returns whether it was."""
        gain -= self._idle[agent]
        if not len(units):
            return False
        position = self._positions.setdefault(self._key(agent, units), len(self))
        if position == len(self):
            self._agents.append(agent)
            self._bundles.append(units)
            self._gains.append(gain)
        elif gain > self._gains[position] + _SAME_GAIN * abs(gain):
            self._bundles[position], self._gains[position] = units, gain
        else:
            return False
        return True

    def _key(self, agent: int, units: Ints) -> tuple[int, bytes, bytes]:
        _, row, amount = self._rows.entries(units)
        order = np.lexsort([amount, row])
        return agent, row[order].tobytes(), amount[order].tobytes()

    def _updated(self) -> RestrictedMaster:
        """The master, once it has the bundles that were added, all in one batch."""
        known = len(self._master)
        sizes = np.array([len(units) for units in self._bundles[known:]], dtype=np.int64)
        which, row, amount = self._rows.entries(np.concatenate([sizes[:0], *self._bundles[known:]]))
        agents, bundle = np.array(self._agents[known:], dtype=np.int64), owners(offsets(sizes))
        self._master.add(agents, np.zeros(len(sizes)), (row, bundle[which], amount))
        self._master.gains[:] = self._gains
        return self._master

    def relax(self, penalty: float, seconds: float) -> tuple[Floats, float, Floats] | None:
        """The LP's prices on all of the model's rows, its gain, and each agent's best net gain."""
        solution = self._updated().solve(seconds, penalty)
        if solution is None or not solution.feasible:
            return None
        prices = np.zeros(len(self._priced))
        prices[self._priced] = solution.prices
        nets = np.maximum(self._master.best_net_gains(solution.prices), 0.0)
        return prices, solution.gain, nets + self._idle

    def choose(self, run: Run) -> float:
        """Propose the best plan that these bundles make. Returns a bound on the gain of such plans."""
        found: list[Ints] = []
        bound = self._updated().solve_integer(run, max(OPTIMAL_GAP / 10, run.gap / 4), found.append)
        # Only the last is proposed, since scoring a plan takes a pass over the whole graph.
        for chosen in found[-1:]:
            run.propose(np.concatenate([chosen[:0], *(self._bundles[k] for k in chosen)]))
        # Counting from a huge idle gain rounds the differences between bundles away.
        return bound + _SAME_GAIN * float(np.abs(self._idle).sum()) * bool(len(self))
