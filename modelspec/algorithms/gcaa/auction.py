"""Hold the greedy coalition auction among a model's agents, with this process as their radio."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from modelspec.algorithms.gcaa.bidder import Bidder, Offers
from modelspec.algorithms.gcaa.quotas import agent_slots, second_task_refusal
from modelspec.arrays import Floats, Ints, Mask, by_group, indices
from modelspec.model.allocation.fleet.flights import NO_TASK
from modelspec.reductions.allocation import AllocationProblem
from modelspec.reductions.objective import ConcaveSum

# Every agent keeps 25 bytes on each one that it hears, which may be all of them.
MOST_AGENTS = 10_000


@dataclass(frozen=True)
class AuctionOutcome:
    """An auction's result. `expected` sums the winning bids, and `messages` counts those heard."""

    plan: Ints
    expected: float
    rounds: int
    messages: int


def auction_refusal(problem: AllocationProblem) -> str | None:
    if "agent" not in problem.options.columns:
        return "the model has no agents"
    if len(problem.options.entities("agent")) > MOST_AGENTS:
        return f"the model has more than {MOST_AGENTS:,} agents"
    return _objective_refusal(problem) or _constraint_refusal(problem)


def _objective_refusal(problem: AllocationProblem) -> str | None:
    if not problem.levels:
        return "the model has no costs to optimize"
    level = problem.levels[0]
    if len(problem.levels) > 1:
        return f"{level.origin} has a tie-break with `then`"
    term = level.terms[0] if len(level.terms) == 1 else None
    if not isinstance(term, ConcaveSum) or term.shape != "chance":
        return f"{level.origin} is not one `sum(W * chance(P) per task)` beside linear terms"
    tasks, group = problem.options.codes("task")[term.groups.members], term.groups.group
    task_of = np.full(len(term.groups), -1)
    task_of[group] = tasks
    served = task_of[task_of >= 0]
    if not np.array_equal(task_of[group], tasks) or len(np.unique(served)) < len(served):
        return f"{level.origin} does not take its chance `per task`"
    return None


def _constraint_refusal(problem: AllocationProblem) -> str | None:
    slots = agent_slots(problem)
    for rule in slots.others:
        return f"{rule.origin} is not `at most 1 per agent`, the only rule that agents can keep"
    for limit in slots.limits:
        if np.any(limit.floor > 0):
            return f"{limit.origin} is a lower limit, but an agent bids only where it gains"
    return second_task_refusal(problem, slots)


class CoalitionAuction:
    """The auction for a model with no `auction_refusal`. It can be held again as costs change."""

    def __init__(self, problem: AllocationProblem) -> None:
        options, term = problem.options, problem.levels[0].terms[0]
        assert isinstance(term, ConcaveSum) and term.chances is not None
        agent, task = options.codes("agent"), options.codes("task")
        self._task_count = len(options.entities("task"))
        reward, chance = np.zeros((2, len(options)))
        reward[term.groups.members] = term.weights[term.groups.group]
        chance[term.groups.members] = term.chances
        # By agent and then by task, since of two equal tasks the first declared is taken.
        usable = indices(agent_slots(problem).most[agent] > 0)
        usable = usable[by_group(task[usable], self._task_count)[0]]
        order, starts = by_group(agent[usable], len(options.entities("agent")))
        self._order = usable[order]
        self._spans = [slice(*ends) for ends in pairwise(starts.tolist())]
        self._columns = task[self._order], reward[self._order], chance[self._order]

    def hold(
        self,
        linear: Floats,
        circles: Sequence[Ints],
        committed: Ints | None = None,
        has_time: Callable[[], bool] = lambda: True,
    ) -> AuctionOutcome:
        """`linear` is each option's gain beside the chance term, and `circles` who hears whom."""
        (task, reward, chance), cost = self._columns, -linear[self._order]
        bidders = []
        for agent, (circle, span) in enumerate(zip(circles, self._spans, strict=True)):
            me = int(circle.searchsorted(agent))
            offers = Offers(task[span], reward[span], chance[span], cost[span])
            bidders.append(Bidder(me, len(circle), self._task_count, offers))
        radio = _Radio(bidders, circles)
        if committed is not None and len(committed):
            self._commit(bidders, committed)
            radio.exchange()
        rounds, changed = 0, True
        while changed and radio.open and has_time():
            for agent in radio.open:
                bidders[agent].select()
            radio.exchange()
            changed = any([bidders[agent].resolve() for agent in radio.open])  # noqa: C419
            rounds += 1
            if all(bidders[agent].is_final for agent in radio.open):
                break
        spans = zip(bidders, self._spans, strict=True)
        won = [span.start + bidder.offer for bidder, span in spans if bidder.offer is not None]
        expected = sum(float(bidder.bid[bidder.me]) for bidder in bidders)
        return AuctionOutcome(np.sort(self._order[won]), expected, rounds, radio.messages)

    def _commit(self, bidders: Sequence[Bidder], committed: Ints) -> None:
        keeps: Mask = np.isin(self._order, committed)
        for bidder, span in zip(bidders, self._spans, strict=True):
            if keeps[span].any():
                bidder.commit(int(keeps[span].argmax()))


class _Radio:
    """The radio that carries each agent's state to its circle. Final agents need not listen."""

    def __init__(self, bidders: Sequence[Bidder], circles: Sequence[Ints]) -> None:
        self._bidders, count = bidders, len(bidders)
        self._heard: list[Ints | slice] = [
            slice(None) if len(circle) == count else circle for circle in circles
        ]
        self._links = sum(map(len, circles)) - count
        self._task, self._bid = np.full(count, NO_TASK), np.zeros(count)
        self._final, self._failure = np.zeros(count, dtype=np.bool_), np.ones(count)
        # The agents that were not final when they last spoke.
        self.open = list(range(count))
        self.messages = 0

    def exchange(self) -> None:
        task, bid, final, failure = self._task, self._bid, self._final, self._failure
        for agent in self.open:
            sender = self._bidders[agent]
            task[agent], bid[agent] = sender.task[sender.me], sender.bid[sender.me]
            final[agent], failure[agent] = sender.is_final, sender.failure[sender.me]
        self.open = [agent for agent in self.open if not self._bidders[agent].is_final]
        for agent in self.open:
            heard = self._heard[agent]
            self._bidders[agent].hear(
                slice(None), task[heard], bid[heard], final[heard], failure[heard]
            )
        self.messages += self._links
