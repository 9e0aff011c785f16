"""One agent's part in the greedy coalition auction: Algorithms 1 to 3 of Braquet and Bakolas."""

from typing import NamedTuple

import numpy as np

from modelspec.arrays import Floats, Ints, Mask
from modelspec.model.allocation.fleet.flights import NO_TASK


class Offers(NamedTuple):
    """What one agent could do. Alone, an offer is worth `reward` × `chance` − `cost`."""

    task: Ints
    reward: Floats
    chance: Floats
    cost: Floats


class Bidder:
    """One agent's state in the auction. `me` is its number in the order that breaks ties.

    `task`, `bid` and `final` are the paper's vectors z, y and c: what this agent believes of each.
    `failure` is the chance that each fails at that task, which the paper takes as known.
    """

    def __init__(self, me: int, agent_count: int, task_count: int, offers: Offers) -> None:
        self.me, self._offers, self._task_count = me, offers, task_count
        self._expected = offers.reward * offers.chance
        self.task = np.full(agent_count, NO_TASK)
        self.bid = np.zeros(agent_count)
        self.final = np.zeros(agent_count, dtype=np.bool_)
        self.failure = np.ones(agent_count)
        self.offer: int | None = None
        self.is_final = False
        self._bid_against = b""

    def commit(self, offer: int) -> None:
        """Keep this offer without bidding, as an agent does that is near its task."""
        self._take(offer, self._expected[offer] - self._offers.cost[offer])
        self.final[self.me] = self.is_final = True

    def select(self) -> None:
        """Algorithm 1: bid for the task to which it adds most, if it adds anything."""
        if self.is_final:
            return
        self._bid_against, self.offer = self.task.tobytes(), None
        if not len(self._expected):
            return
        # The last place takes in the agents with no task.
        undone = np.ones(self._task_count + 1)
        np.multiply.at(undone, self.task, self.failure)
        utility = self._expected * undone[self._offers.task] - self._offers.cost
        best = int(utility.argmax())
        if utility[best] > 0:
            self._take(best, utility[best])

    def hear(
        self, senders: Ints | slice, task: Ints, bid: Floats, final: Mask, failure: Floats
    ) -> None:
        """Algorithm 2: note what these agents say of themselves."""
        self.task[senders], self.bid[senders] = task, bid
        self.final[senders], self.failure[senders] = final, failure

    def resolve(self) -> bool:
        """Algorithm 3: the best open bid for its task wins, and the others are withdrawn.

        Returns whether the round changed anything that this agent could act on.
        """
        if self.is_final:
            return False
        if self.offer is None:
            return self.task.tobytes() != self._bid_against
        rivals = ((self.task == self.task[self.me]) & ~self.final).nonzero()[0]
        winner = rivals[self.bid[rivals].argmax()]
        losers = rivals[rivals != winner]
        self.final[winner] = True
        self.task[losers], self.bid[losers] = NO_TASK, 0.0
        self.is_final = bool(winner == self.me)
        if not self.is_final:
            self.offer = None
        return True

    def _take(self, offer: int, bid: float) -> None:
        me, self.offer = self.me, offer
        self.task[me], self.bid[me] = self._offers.task[offer], bid
        self.failure[me] = 1 - self._offers.chance[offer]
