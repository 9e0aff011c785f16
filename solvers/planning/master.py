"""The master problem: at most one known bundle for each agent, within the rows that they share."""

from __future__ import annotations

import numpy as np

from modelspec.arrays import Floats, Ints, Mask, indices, members, offsets, owners, totals
from modelspec.model.planning import PlanningModel

from ..common.milp.direct import maximize
from ..common.milp.precision import doubt
from ..common.milp.program import Gain, Program
from ..common.milp.relaxation import Relaxation

_SAME_GAIN = 1e-12


class Master:
    """`idle` is each agent's gain with no units. A bundle's gain is counted from there."""

    def __init__(self, model: PlanningModel, priced: Mask, idle: Floats) -> None:
        self._model, self._priced, self._idle = model, priced, idle
        self._constant = model.levels[0].constant + float(idle.sum())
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
        rows = self._model.rows
        entries = members(rows.first_entry, units)[0]
        entries = entries[self._priced[rows.row[entries]]]
        entries = entries[np.lexsort([rows.amount[entries], rows.row[entries]])]
        return agent, rows.row[entries].tobytes(), rows.amount[entries].tobytes()

    def best_nets(self, prices: Floats) -> Floats:
        """What each agent gains from its best known bundle at these prices."""
        units, bundle = self._contents()
        paid = totals(bundle, self._model.rows.charges(prices)[units], len(self))
        best = np.zeros(len(self._idle))
        np.maximum.at(best, np.array(self._agents, dtype=np.int64), np.array(self._gains) - paid)
        return best + self._idle

    def _contents(self) -> tuple[Ints, Ints]:
        sizes = np.array([len(units) for units in self._bundles], dtype=np.int64)
        return np.concatenate([sizes[:0], *self._bundles]), owners(offsets(sizes))

    def _program(self, integer: bool, penalty: float = 0.0) -> tuple[Program, Gain]:
        """With a penalty, a row that the empty plan breaks may stay broken at that price."""
        rows, priced, program = self._model.rows, indices(self._priced), Program()
        taken = program.add_columns(
            "bundle", len(self), upper=1.0 if integer else np.inf, integer=integer
        )
        floor, ceiling = rows.floor[priced], rows.ceiling[priced]
        broken = indices(((floor > 0) | (ceiling < 0)) & (penalty > 0))
        excused = program.add_columns("excused", len(broken), upper=np.inf, integer=False)
        units, bundle = self._contents()
        entries, first = members(rows.first_entry, units)
        inside = self._priced[rows.row[entries]]
        filling = (
            np.searchsorted(priced, rows.row[entries[inside]]),
            bundle[owners(first)][inside],
            rows.amount[entries[inside]],
        )
        excusing = (broken, excused, np.where(floor[broken] > 0, floor[broken], ceiling[broken]))
        program.add_rows(
            "shared",
            len(priced),
            [filling, excusing],
            np.where(rows.only_packs[priced], -np.inf, floor),
            ceiling,
        )
        program.add_rows("one_bundle", len(self._idle), [(self._agents, taken, 1.0)], upper=1.0)
        gains = np.concatenate([self._gains, np.full(len(broken), -penalty)])
        return program, Gain(np.arange(len(gains)), gains, self._constant)

    def relax(self, penalty: float, seconds: float) -> tuple[Floats, float] | None:
        """The prices on all of the model's rows, and the gain, when bundles can be mixed."""
        program, gain = self._program(integer=False, penalty=penalty)
        solution = Relaxation(program).solve(gain, seconds)
        if solution is None or not solution.feasible:
            return None
        prices = np.zeros(len(self._priced))
        prices[self._priced] = solution.prices[program.row_blocks[0].span]
        return prices, solution.gain

    def choose(self, seconds: float, gap: float) -> tuple[Ints | None, float]:
        """The units of the best plan that these bundles make, and a bound on the gain of such plans."""
        if not len(self):
            return np.zeros(0, dtype=np.int64), self._constant
        program, gain = self._program(integer=True)
        values, bound = maximize(program, gain, seconds, gap)
        # Counting from a huge idle gain rounds the differences between bundles away.
        bound += doubt(program, gain, 1e-8) + _SAME_GAIN * float(np.abs(self._idle).sum())
        units, bundle = self._contents()
        return None if values is None else units[values[bundle] > 0.5], bound
