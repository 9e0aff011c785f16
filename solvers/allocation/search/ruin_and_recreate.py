"""Ruin and recreate: force an option in or some out, mend the limits, and fill up greedily."""

import time

import numpy as np

from modelspec.arrays import Floats, Ints, indices, least
from modelspec.run.context import Run

from ..greedy.plan_state import Incidence, PlanState
from ..greedy.repair import Demands

_SLICE_SECONDS = 0.03
_MOST_EVICTIONS = 8
_MOST_CANDIDATES = 2000
_MOST_FILL_TRIES = 120
_LONGEST_HISTORY = 100_000
# How much worse a move may make the plan, as a share of a chosen option's typical gain.
_TEMPERATURE = 0.003


class RuinAndRecreate:
    """One thread's ruin and recreate. It needs a plan, and takes over any better one from elsewhere."""

    def __init__(self, incidence: Incidence, net: Floats, seed: int, worker: int) -> None:
        self._incidence, self._net = incidence, net
        self._rng = np.random.default_rng([seed, worker, 1])
        self._by_promise = np.argsort(-net, kind="stable")
        self._known: Ints | None = None
        self._state, self._best = PlanState(incidence), 0.0

    def advance(self, run: Run) -> None:
        if run.plan is not self._known or self._state.mark() > _LONGEST_HISTORY:
            self._known = run.plan
            self._state = PlanState(self._incidence, run.plan.tolist())
            self._best = self._state.gain
        state, brief = self._state, run.within(_SLICE_SECONDS)
        typical = abs(state.gain) / max(1, int(state.chosen.sum()))
        while brief.remaining > 0:
            mark, before = state.mark(), state.gain
            allowance = self._rng.exponential(_TEMPERATURE * typical)
            if not self._move() or state.gain < before - allowance:
                state.undo(mark)
            elif state.gain > self._best + 1e-9 * typical:
                self._best, plan = state.gain, state.plan
                if run.propose(plan) and np.array_equal(plan, run.plan):
                    self._known = run.plan

    def _move(self) -> bool:
        """Returns whether the plan is feasible afterwards."""
        state, rng, mark = self._state, self._rng, self._state.mark()
        plan = state.plan
        leaving = rng.choice(plan, min(len(plan), int(rng.integers(3))), replace=False)
        for option in leaving.tolist():
            state.remove_with_dependants(option)
        if state.mark() == mark or rng.random() < 0.6:
            # Half the draws fall on about as many of the best options as the plan holds.
            rank = int((len(plan) + 5) * abs(rng.standard_cauchy()) * 2) % self._incidence.size
            self._force_in(int(self._by_promise[rank]))
        changed, ends = state.changed_since(mark), time.monotonic() + _SLICE_SECONDS
        if not Demands(state, self._net, lambda: time.monotonic() < ends).meet():
            return False
        self._fill(changed)
        return not state.unmet_rows()

    def _force_in(self, option: int) -> None:
        state = self._state
        for _ in range(_MOST_EVICTIONS):
            if state.chosen[option] or state.add_with_needs(option, self._net):
                return
            if not (rivals := state.rivals(option)):
                return
            # The less promising of two, so that good options tend to stay.
            pair = (rivals[draw] for draw in self._rng.integers(len(rivals), size=2))
            state.remove_with_dependants(min(pair, key=self._net.__getitem__))

    def _fill(self, changed: list[int]) -> None:
        """Add what gains, in a blurred order of gain for the room taken."""
        state, rng = self._state, self._rng
        candidates = self._candidates(changed)
        candidates = candidates[~state.chosen[candidates] & state.within_limits(candidates)]
        gains, burden = state.gains.of(candidates), self._incidence.burden[candidates]
        useful = indices(gains > 0)
        room = (burden + 1e-3 * (burden.max(initial=0.0) or 1.0)) ** rng.random()
        rank = -(gains / room)[useful] * rng.lognormal(0.0, 0.1 * rng.random(), len(useful))
        best = least(rank, _MOST_FILL_TRIES)
        for option in candidates[useful[best[np.argsort(rank[best])]]].tolist():
            if state.fits(option) and state.gains.of_one(option) > 0:
                state.add_if_gainful(option, self._net)

    def _candidates(self, changed: list[int]) -> Ints:
        """In a large model: the options that changed, those in their rows, and promising ones."""
        incidence = self._incidence
        if incidence.size <= _MOST_CANDIDATES:
            return np.arange(incidence.size)
        rows = {row for option in changed for row, _ in incidence.entries(option)}
        parts = [incidence.rows.members(row)[0] for row in rows]
        parts = [p if len(p) <= _MOST_CANDIDATES else self._rng.choice(p, 500) for p in parts]
        promising = self._by_promise[: _MOST_CANDIDATES // 4]
        return np.unique(np.concatenate([np.array(changed, dtype=np.int64), promising, *parts]))
