"""The discrete-event core of the dispatcher: the net says what may start, and greedy says who."""

import math
from collections.abc import Callable
from heapq import heappop, heappush
from itertools import count

import numpy as np

from modelspec.arrays import Floats, Mask, minima
from modelspec.model.numbers import slack
from modelspec.reductions.objective import MaxMin
from modelspec.reductions.schedule import ScheduleProblem

from .petri_net import Marking, PetriNet
from .ready_queues import Queue, ReadyOptions
from .resource_usage import Usages, Use

# An option, with its start and its end.
Started = tuple[int, float, float]


def worth_starting(problem: ScheduleProblem) -> Mask:
    """The options of tasks that something demands or rewards, and of all the tasks before those."""
    useful = problem.required[problem.task]
    if useful.all():
        return useful & ~problem.displaced
    for limit in problem.limits:
        useful[limit.column[(limit.floor[limit.row] > 0) & (limit.amount > 0)]] = True
    for level in problem.levels:
        useful |= level.linear > 0
        for term in level.terms:
            useful[term.groups.members] |= not (isinstance(term, MaxMin) and term.heaviest)
    wanted = np.bincount(problem.task[useful], minlength=problem.task_count) > 0
    return (useful | problem.arcs.leading_to(wanted)[problem.task]) & ~problem.displaced


class Engine:
    """The dispatcher's state. Time only moves forward, and a task runs until it is ended.

    Tasks and options go by position. Options are tried by least `priority`, by default the duration.
    """

    def __init__(
        self, problem: ScheduleProblem, allowed: Mask | None = None, priority: Floats | None = None
    ) -> None:
        self.problem, self.net = problem, PetriNet(problem)
        self.marking = Marking(self.net)
        self.running: dict[int, list[int]] = {}
        self.fired_outputs: dict[int, float] = {}
        self._usages = Usages(problem)
        self._by_duration = priority is None
        priority = problem.duration if priority is None else priority
        allowed = worth_starting(problem) if allowed is None else allowed
        self._ready = ReadyOptions(problem, self._usages, priority, allowed)
        self._barred: set[int] = set()
        self._last_task: dict[int, int] = {}
        self._away_until: dict[int, float] = {}
        self._timers: list[tuple[float, int, Callable[[int], None], int]] = []
        self._serial = count()
        self._release: list[float] = self._first_departures().tolist()
        for place in self.net.inputs[len(self.net.input_events) :]:
            self.mark(place, 0.0)

    def _first_departures(self) -> Floats:
        """When each task is first looked at."""
        return minima(self.problem.task, self.problem.own_release, self.problem.task_count)

    @property
    def next_timer(self) -> float:
        """When a release, a lag or an absence next runs out; inf if none is pending."""
        return self._timers[0][0] if self._timers else math.inf

    def _at(self, time: float, action: Callable[[int], None], subject: int) -> None:
        if time < math.inf:
            heappush(self._timers, (time, next(self._serial), action, subject))

    def mark(self, place: int, time: float) -> None:
        for rule in self.marking.mark(place, time):
            enabled = self.marking.enabled_at[rule]
            if rule < len(self._release):
                self._at(max(enabled, self._release[rule]), self._ready.add_task, rule)
            else:
                self._at(enabled, self._fire_output, rule)

    def _fire_output(self, rule: int) -> None:
        place, time = self.net.target.item(rule), self.marking.enabled_at[rule]
        self.marking.fire(rule)
        self.fired_outputs[place] = time
        self.mark(place, time)

    def catch_up(self, now: float) -> None:
        while self._timers and self._timers[0][0] <= now:
            _, _, action, subject = heappop(self._timers)
            action(subject)

    def finish(self, task: int, time: float) -> None:
        for option in self.running.pop(task):
            self._free(option, whole_plan=False)
        self.mark(self.net.operations[task], time)

    def fail(self, task: int, retry: bool) -> None:
        """The task counts as never chosen, and is ready again."""
        for option in self.running.pop(task):
            self._free(option, whole_plan=True)
            if not retry:
                self._barred.add(option)
        self.marking.fire(task, -1)
        self._ready.add_task(task)

    def _free(self, option: int, whole_plan: bool) -> None:
        for usage, group, amount in self._usages.of(option):
            if whole_plan or usage.at_a_time:
                usage.release(option, group, amount)
                self._ready.freed(usage, group)

    def allocate(self, now: float) -> list[Started]:
        """Matroid greedy beside the tasks still running: the options taken, with their times."""
        self.catch_up(now)
        taken = []
        for option, rank, queue in self._ready.candidates():
            counting = self._usages.of(option)
            for usage, group, amount in counting:
                if not usage.fits(option, group, amount):
                    self._ready.park(rank, usage, group, amount)
                    break
            else:
                taken += self._begin(option, counting, rank, queue, now)
        return taken

    def _begin(
        self, option: int, counting: list[Use], rank: int, queue: Queue, now: float
    ) -> list[Started]:
        """Start an option that fits all its limits, if its times allow."""
        if (start := self._start_of(option, rank, queue, now)) is None:
            return []
        for usage, group, amount in counting:
            usage.take(option, group, amount)
        self._fire([option])
        return [(option, start, start + self.problem.duration.item(option))]

    def _start_of(self, option: int, rank: int, queue: Queue, now: float) -> float | None:
        """When the option would start if its agent set out now. If it cannot, it is put off."""
        problem, agent = self.problem, self.problem.agent.item(option)
        duration, deadline = problem.duration.item(option), problem.deadline.item(option)
        start = now + self._trip(agent, option)
        if option in self._barred or start + duration > deadline + slack(deadline):
            return None
        later = problem.own_release.item(option)
        if later <= start:
            later = problem.absences.clear_from(problem.calendar.item(option), start, duration)
            if later == start:
                return start
            if self._waits_out_absence(agent, duration, rank, queue, now):
                return None
        self._at(later, self._ready.put_back, rank)
        return None

    def _waits_out_absence(
        self, agent: int, duration: float, rank: int, queue: Queue, now: float
    ) -> bool:
        """If an agent's shortest option does not end before its next absence, none of them does."""
        back = self.problem.absences.clear_from(agent, now, duration)
        if not (self._by_duration and back > now and self._ready.pause(agent, queue, rank)):
            return False
        if not now < self._away_until.get(agent, now) <= back:
            self._away_until[agent] = back
            self._at(back, self._ready.resume, agent)
        return True

    def _trip(self, agent: int, option: int) -> float:
        travel = self.problem.travel
        if travel is None:
            return 0.0
        if agent not in self._last_task:
            return travel.first.item(option)
        return travel.times.item(travel.place[self._last_task[agent]], travel.goal[option])

    def _fire(self, crew: list[int]) -> None:
        task = self.problem.task.item(crew[0])
        self._ready.remove_task(task)
        self.marking.fire(task)
        self.running[task] = crew
        for option in crew:
            self._last_task[self.problem.agent.item(option)] = task
