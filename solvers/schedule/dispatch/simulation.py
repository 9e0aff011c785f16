"""Make a whole plan by running the dispatcher against the model's own durations and events."""

from collections.abc import Iterator
from heapq import heapify, heappop, heappush

import numpy as np

from modelspec.arrays import Floats, Mask, mask_of, maxima, minima
from modelspec.model.schedule.intervals import Timetable
from modelspec.reductions.schedule import ScheduleProblem
from modelspec.run.context import Run

from ..best_times import best_times
from ..sequence import Sequence
from .crew_engine import engine_for
from .engine import Engine, worth_starting

# Ends that differ only by rounding, as 0.1 + 0.2 and 0.3 do, are one event.
_SAME_INSTANT = 1e-13
_EVENTS_BETWEEN_CLOCK_CHECKS = 256


def dispatch(problem: ScheduleProblem, run: Run) -> Timetable | None:
    """Propose the dispatcher's plan, and return it.

    Shortest first may miss a deadline or run into a limit on the whole plan. Then the tasks are
    taken by urgency, and then the options are chosen beforehand as an allocation.
    """
    if not problem.required.any():
        run.propose(([], []))
    for allowed, priority in _attempts(problem, run):
        plan = simulated(engine_for(problem, allowed, priority), run)
        if plan is not None and run.propose(plan):
            return plan
        if run.remaining <= 0:
            break
    return None


def _attempts(problem: ScheduleProblem, run: Run) -> Iterator[tuple[Mask, Floats | None]]:
    has_deadlines = bool(np.isfinite(problem.deadline).any())
    for allowed in _choices(problem, run):
        yield allowed, None
        if has_deadlines:
            yield allowed, _urgency(problem)


def _choices(problem: ScheduleProblem, run: Run) -> Iterator[Mask]:
    yield worth_starting(problem)
    if not len(problem.options):
        return
    from ...allocation.greedy.construction import solve_greedily

    size, fits = len(problem.options), problem.release + problem.duration <= problem.deadline + 1e-9
    brief = np.where(fits, -problem.duration, -size * (1 + problem.duration.max(initial=0.0)))
    choice = problem.choice(brief)
    trial = run.within(run.remaining / 4).trial(choice)
    solve_greedily(choice, trial)
    if trial.plan is not None:
        yield mask_of(trial.plan, size)


def _urgency(problem: ScheduleProblem) -> Floats:
    """Each option's place in the order of its task's latest start, and then of duration."""
    shortest = minima(problem.task, problem.duration, problem.task_count)
    latest = maxima(problem.task, problem.deadline - problem.duration, problem.task_count)
    lengths, starts = np.where(np.isfinite(shortest), shortest, 0.0).tolist(), latest.tolist()
    for task in reversed(problem.arcs.order):
        for later, lag in problem.arcs.successors[task]:
            starts[task] = min(starts[task], starts[later] - lag - lengths[task])
    order = np.lexsort((problem.duration, np.array(starts)[problem.task]))
    return np.argsort(order).astype(np.float64)


def simulated(engine: Engine, run: Run) -> Timetable | None:
    """The plan if everything goes as the model says. It may break a lower limit."""
    problem, inputs = engine.problem, engine.net.input_events
    # An input is held as the complement of its place, which tells it from a task.
    events = [(problem.events.time.item(event), ~place) for place, event in enumerate(inputs)]
    heapify(events)
    started: list[tuple[int, float]] = []
    now, steps = 0.0, 0
    while now < np.inf:
        while events and events[0][0] <= now * (1 + _SAME_INSTANT):
            time, subject = heappop(events)
            now = max(now, time)
            if subject < 0:
                engine.mark(~subject, time)
            else:
                engine.finish(subject, time)
        ends: dict[int, float] = {}
        for option, start, end in engine.allocate(now):
            started.append((option, start))
            task = problem.task.item(option)
            ends[task] = max(end, ends.get(task, 0.0))
        for task, end in ends.items():
            heappush(events, (end, task))
        now = min(engine.next_timer, events[0][0] if events else np.inf)
        steps += 1
        if steps % _EVENTS_BETWEEN_CLOCK_CHECKS == 0 and run.remaining <= 0:
            return None
    options = np.array([option for option, _ in started], dtype=np.int64)
    plan = Timetable(options, np.array([start for _, start in started], dtype=np.float64))
    # With foresight, agents set out early and tasks overlap as far as a negative lag lets them.
    is_final = problem.is_classical and not (problem.travel or np.any(problem.arcs.lag < 0))
    return plan if is_final else best_times(Sequence(problem, plan))
