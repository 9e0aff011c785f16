"""The auction's per-agent step, for running on each robot over any transport."""

import math
from collections.abc import Iterable, Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np

from modelspec.algorithms.gcaa.bidder import Bidder, Offers
from modelspec.errors import ModelError
from modelspec.model.allocation.fleet.flights import NO_TASK

Message = dict[str, Any]


class GcaaAgent:
    """One agent in the greedy coalition auction. It knows only its own offers and what it hears.

    `fleet` names all agents, in the same order on every robot: the first wins a tie. `offers` has
    (task, reward, chance, cost) for each task that this one can do. In each round, all send
    `bid()` to their neighbours, and then call `update` with the messages that came:

        for _ in range(agent.most_rounds):
            agent.update(exchange(agent.bid()))

    An agent that is `committed` to a task keeps it. So that the first bids reckon with such agents,
    begin with `agent.update(exchange(agent.message()))`.
    """

    def __init__(
        self,
        name: str,
        fleet: Sequence[str],
        offers: Iterable[tuple[str, float, float, float]],
        committed: str | None = None,
    ) -> None:
        self.name = name
        self._agents = {agent: number for number, agent in enumerate(fleet)}
        if len(self._agents) < len(fleet) or name not in self._agents:
            raise ModelError(f"the fleet must name each agent once, and `{name}` among them")
        rows = [_checked_offer(offer) for offer in offers]
        self._offered = [row[0] for row in rows]
        self._tasks = {task: number for number, task in enumerate(dict.fromkeys(self._offered))}
        tasks = np.array([self._tasks[task] for task in self._offered], dtype=np.int64)
        reward, chance, cost = np.array([row[1:] for row in rows]).reshape(-1, 3).T
        self._chance = chance
        own = Offers(tasks, reward, chance, cost)
        self._bidder = Bidder(self._agents[name], len(fleet), len(self._tasks), own)
        if committed is not None:
            if committed not in self._tasks:
                raise ModelError(f"`{name}` is committed to `{committed}`, but has no offer for it")
            self._bidder.commit(self._offered.index(committed))

    @property
    def task(self) -> str | None:
        """The task that it has won, or has just bid for."""
        return None if self._bidder.offer is None else self._offered[self._bidder.offer]

    @property
    def is_final(self) -> bool:
        """Whether it has won its task. An agent with no task is never final."""
        return self._bidder.is_final

    @property
    def most_rounds(self) -> int:
        """After this many rounds the auction has settled, on any radio graph."""
        # A round with a bid makes an agent final, and two in a row without one end the auction.
        return max(1, 2 * len(self._agents) - 1)

    def message(self) -> Message:
        """What it tells its neighbours, as JSON data. `bid` is the utility that it expects to add."""
        bidder = self._bidder
        return {
            "agent": self.name,
            "task": self.task,
            "bid": float(bidder.bid[bidder.me]),
            "chance": 0.0 if bidder.offer is None else float(self._chance[bidder.offer]),
            "final": bidder.is_final,
        }

    def bid(self) -> Message:
        """Begin a round: choose a task, and return the message to send."""
        self._bidder.select()
        return self.message()

    def update(self, messages: Iterable[Mapping[str, Any]]) -> bool:
        """End a round. The auction is over once this returns False for every agent."""
        heard = [self._read(message) for message in messages]
        heard = [entry for entry in heard if entry[0] != self._bidder.me]
        if heard:
            self._bidder.hear(*map(np.array, zip(*heard, strict=True)))
        return self._bidder.resolve()

    def _read(self, message: Mapping[str, Any]) -> tuple[int, int, float, bool, float]:
        """A task that this agent cannot do is the same to it as none."""
        try:
            sender, task = self._agents[message["agent"]], self._tasks.get(message["task"], NO_TASK)
            bid, chance, final = message["bid"], message["chance"], message["final"]
            if _is_number(bid) and _is_number(chance) and 0 <= chance <= 1 and final in (0, 1):
                return sender, task, float(bid), bool(final), 1.0 - chance
        except (KeyError, TypeError):
            pass
        raise ModelError(f"this is no message from an agent of the fleet: {str(message)[:200]}")


def _is_number(value: object) -> bool:
    return isinstance(value, Real) and math.isfinite(value)


def _checked_offer(offer: tuple[str, float, float, float]) -> tuple[str, float, float, float]:
    try:
        task, reward, chance, cost = offer
        numeric = all(map(_is_number, (reward, chance, cost)))
        if isinstance(task, str) and numeric and reward >= 0 and 0 <= chance <= 1:
            return task, float(reward), float(chance), float(cost)
    except (TypeError, ValueError):
        pass
    raise ModelError(
        "an offer is a task's name, a reward from 0, a chance from 0 to 1 and a cost, "
        f"not {str(offer)[:200]}"
    )
