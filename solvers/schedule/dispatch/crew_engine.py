"""The dispatcher for crews, pauses, kept rows and side rules. It starts a whole crew, or nobody."""

from collections.abc import Iterator

import numpy as np

from modelspec.arrays import Floats, Mask, mask_of, minima
from modelspec.model.numbers import slack
from modelspec.model.schedule.costs import Deviation
from modelspec.reductions.schedule import ScheduleProblem

from .engine import Engine, Started, worth_starting
from .ready_queues import Queue
from .resource_usage import Use
from .side_rules import SideRules

_MOST_CREWS_TRIED = 30
_MOST_MEMBERS_TRIED = 400


def engine_for(
    problem: ScheduleProblem,
    allowed: Mask | None = None,
    priority: Floats | None = None,
    is_live: bool = False,
) -> Engine:
    if problem.is_classical and not problem.is_pinned.any():
        return Engine(problem, allowed, priority)
    return CrewEngine(problem, allowed, priority, is_live)


class CrewEngine(Engine):
    """An engine whose agents set out so as to arrive when they can start.

    A live one keeps every rule as it goes, and holds back a task that would end too early. For a
    whole plan, that is left to the timing of its order.
    """

    def __init__(
        self, problem: ScheduleProblem, allowed: Mask | None, priority: Floats | None, is_live: bool
    ) -> None:
        self._not_before = problem.own_release
        for term in problem.costs if is_live else ():
            if isinstance(term, Deviation) and term.shape == "early":
                on_time = np.minimum(term.due * (term.weight > 0), problem.deadline)
                self._not_before = np.maximum(self._not_before, on_time - problem.duration)
        self._allowed = worth_starting(problem) if allowed is None else allowed
        ranks = np.argsort(
            np.argsort(problem.duration if priority is None else priority, kind="stable")
        )
        is_pressed = mask_of(problem.maximum_lags.after, problem.task_count)[problem.task]
        self._priority = ranks - len(ranks) * (2.0 * problem.is_pinned + is_pressed)
        super().__init__(problem, self._allowed, self._priority)
        self._rules = SideRules(problem, strict=is_live)
        self._put_off: list[int] = []
        self._unstaffed: set[int] = set()
        self._wakes: set[float] = set()
        self._tries = 0

    def _first_departures(self) -> Floats:
        problem, lead = self.problem, np.zeros(1)
        if (travel := problem.travel) is not None:
            lead = np.maximum(travel.times.max(axis=0)[travel.goal], travel.first)
        return minima(problem.task, self._not_before - lead, problem.task_count)

    def finish(self, task: int, time: float) -> None:
        self._rules.finish(task, time)
        super().finish(task, time)

    def fail(self, task: int, retry: bool) -> None:
        for option in self.running[task]:
            self._rules.fail(option)
        # Only a whole crew's attempt has failed, so its members may try again.
        super().fail(task, retry or len(self.running[task]) > 1)

    def allocate(self, now: float) -> list[Started]:
        """A start can make room in a running total, so it goes round until nothing more starts."""
        taken: list[Started] = []
        while True:
            for rank in self._put_off:
                self._ready.put_back(rank)
            self._put_off, self._unstaffed = [], set()
            taken += (more := super().allocate(now))
            if not (more and self.problem.reservoirs):
                return taken

    def _begin(
        self, option: int, counting: list[Use], rank: int, queue: Queue, now: float
    ) -> list[Started]:
        task = self.problem.task.item(option)
        if option in self._barred:
            return []
        if task not in self._unstaffed:
            self._tries = 0
            for _, crew in zip(
                range(_MOST_CREWS_TRIED), crews := self._crews(option), strict=False
            ):
                if started := self._timed(crew, now):
                    self._rules.start(started, self._last_task)
                    self._fire(list(crew))
                    return started
            # The generator gives back the limits of its last crew only as it runs out.
            self._tries = _MOST_MEMBERS_TRIED
            list(crews)
            if self.problem.is_crew[task]:
                self._unstaffed.add(task)
        self._put_off.append(rank)
        return []

    def _crews(self, option: int) -> Iterator[list[int]]:
        """The crews that fit the limits, best first. Each holds its limits while it is looked at."""
        problem, roles, task = self.problem, self.problem.roles, self.problem.task[option]
        seats = [[option]]
        if problem.is_crew[task]:
            own = problem.options_of_task[task]
            own = own[self._allowed[own]][np.argsort(self._priority[own[self._allowed[own]]])]
            free = [one for one in own.tolist() if one not in self._barred and self._fits(one)]
            each = [[one for one in free if roles.of_option[one] == r] for r in roles.of_task[task]]
            needs = roles.least[roles.of_task[task]].tolist()
            scarce = sorted(zip(each, needs, strict=True), key=lambda pair: len(pair[0]) - pair[1])
            seats = [members for members, need in scarce for _ in range(need)] or [free]
        return self._filled(seats, [], 0)

    def _filled(self, seats: list[list[int]], crew: list[int], first: int) -> Iterator[list[int]]:
        if len(crew) == len(seats):
            yield crew
            return
        members, following = seats[len(crew)], seats[len(crew) + 1 : len(crew) + 2]
        for position in range(first, len(members)):
            self._tries += 1
            if self._tries <= _MOST_MEMBERS_TRIED and self._fits(option := members[position]):
                for usage, group, amount in (counting := self._usages.of(option)):
                    usage.take(option, group, amount)
                is_same_role = bool(following) and following[0] is members
                yield from self._filled(seats, [*crew, option], (position + 1) * is_same_role)
                for usage, group, amount in counting:
                    usage.release(option, group, amount)

    def _fits(self, option: int) -> bool:
        return all(
            usage.fits(option, group, size) for usage, group, size in self._usages.of(option)
        )

    def _timed(self, crew: list[int], now: float) -> list[Started]:
        """The crew's times if it sets out now; nothing if it is too soon for that, or breaks a rule."""
        problem = self.problem
        trip = max(self._trip(problem.agent.item(option), option) for option in crew)
        waits = (max(self._not_before.item(one), self._rules.not_before(one)) for one in crew)
        start, tried, started = max(now + trip, *waits), -1.0, list[Started]()
        while tried < start:
            tried, started = start, []
            for option in crew:
                start, length = _fit(problem, option, start)
                started.append((option, start, start + length))
        if any(
            end > problem.deadline[one] + slack(problem.deadline[one]) for one, _, end in started
        ):
            return []
        if (departure := start - trip) > now + slack(now):
            if departure not in self._wakes:
                self._wakes.add(departure)
                self._at(departure, lambda _: None, 0)
            return []
        return started if self._rules.allow(started, self._last_task) else []


def _fit(problem: ScheduleProblem, option: int, start: float) -> tuple[float, float]:
    """The first start from this one on that the option's absences allow, and its length there."""
    calendar, duration = problem.calendar.item(option), problem.duration.item(option)
    if not problem.pausable[option]:
        return problem.absences.clear_from(calendar, start, duration), duration
    start = problem.absences.clear_from(calendar, start, 10 * slack(start))
    end = problem.absences.finish(np.array([calendar]), np.array([start]), np.array([duration]))
    return start, float(end[0]) - start
