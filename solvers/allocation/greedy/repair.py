"""Meet a plan's lower limits: most urgent first, and by pushing other options aside if need be."""

import heapq
from collections.abc import Callable
from itertools import islice

import numpy as np

from modelspec.arrays import Floats, Ints

from .plan_state import PlanState

_MOST_CANDIDATES = 300
_MOST_DEPTH = 60
_TRIES_FOR_EACH_ROW = 3000


class Demands:
    """The repair of unmet rows, by regret and by ejection chains.

    `preference` scores the options; it stands in for their gains when those are not linear.
    """

    def __init__(self, state: PlanState, preference: Floats, has_time: Callable[[], bool]) -> None:
        self._state, self._preference, self._has_time = state, preference, has_time
        self._tries = 0

    def _helping(self, row: int, room_needed: bool = True) -> tuple[Ints, Floats]:
        """The options that bring the row nearer its limit, best first, and their scores."""
        state = self._state
        options, amounts = state.incidence.rows.members(row)
        shortfall = state.shortfall(row)
        helps = (amounts * shortfall > 0) & ~state.chosen[options]
        if room_needed:
            helps &= state.within_limits(options)
        options, share = options[helps], np.minimum(amounts[helps] / shortfall, 1.0)
        scores = self._preference[options]
        if not state.gains.is_linear:
            linear = state.incidence.problem.levels[0].linear
            scores = scores + state.gains.of(options) - linear[options]
        # A cost counts for each unit of the shortfall that it covers.
        order = np.argsort(-np.where(scores < 0, scores / share, scores), kind="stable")
        return options[order], scores[order]

    def _urgency(self, row: int) -> float:
        """Minus the regret: what is lost if the row's best option goes, and its second must do."""
        options, scores = self._helping(row)
        scored = zip(options.tolist(), scores.tolist(), strict=True)
        fitting = (score for option, score in scored if self._state.fits(option))
        best: list[float] = list(islice(fitting, 2))
        if len(best) < 2:
            return -np.inf
        # A load is best spread by placing the heaviest task first.
        return best[1] - best[0] if self._state.gains.is_linear else -abs(best[0]) - abs(best[1])

    def meet(self) -> bool:
        """Mend the unmet rows. Returns whether every row holds at the end."""
        state = self._state
        queue = [(self._urgency(row), row) for row in state.unmet_rows()]
        heapq.heapify(queue)
        while queue and self._has_time():
            row = heapq.heappop(queue)[1]
            if not state.shortfall(row):
                continue
            if not self._add_directly(row) and not self._add_by_ejection(row):
                return False
            if state.shortfall(row):
                heapq.heappush(queue, (self._urgency(row), row))
        return not state.unmet_rows()

    def _add_directly(self, row: int) -> bool:
        options = self._helping(row)[0].tolist()
        return any(self._state.add_with_needs(option, self._preference) for option in options)

    def _add_by_ejection(self, row: int) -> bool:
        self._tries = _TRIES_FOR_EACH_ROW
        return self._chain(row, set(), _MOST_DEPTH)

    def _chain(self, row: int, visited: set[int], depth: int) -> bool:
        """Add an option for the row in place of a rival, and mend in turn whatever that leaves unmet."""
        swaps = []
        for option in self._helping(row, room_needed=False)[0].tolist()[:_MOST_CANDIDATES]:
            rivals = [rival for rival in self._state.rivals(option) if rival not in visited]
            swaps += [(option, rival) for rival in rivals if option not in visited]
            if len(swaps) > self._tries:
                break
        # All the swaps are tried with direct mending before any is followed deeper.
        for deeper in (0, depth - 1) if depth > 1 else (0,):
            for option, rival in swaps:
                if self._tries <= 0 or not self._has_time():
                    return False
                if rival not in visited and self._swap(option, rival, visited, deeper):
                    return True
        return False

    def _swap(self, option: int, rival: int, visited: set[int], depth: int) -> bool:
        state, mark = self._state, self._state.mark()
        self._tries -= 1
        before = {row: abs(state.shortfall(row)) for row, _ in state.incidence.entries(option)}
        state.remove_with_dependants(rival)
        removed = state.changed_since(mark)
        if state.add_with_needs(option, self._preference):
            if depth:
                visited.add(rival)
            touched = {row: None for gone in removed for row, _ in state.incidence.entries(gone)}
            mended = all(self._mend(row, before.get(row, 0.0), visited, depth) for row in touched)
            if mended and any(abs(state.shortfall(row)) < short for row, short in before.items()):
                return True
        state.undo(mark)
        return False

    def _mend(self, row: int, allowed: float, visited: set[int], depth: int) -> bool:
        while abs(self._state.shortfall(row)) > allowed:
            if not self._add_directly(row) and not (depth and self._chain(row, visited, depth)):
                return False
        return True
