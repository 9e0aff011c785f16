"""Make a whole plan by running the dispatcher against the model's own durations and events."""

from __future__ import annotations

from collections.abc import Iterator
from heapq import heapify, heappop, heappush

import numpy as np

from modelspec.arrays import Floats, Mask, mask_of
from modelspec.model.objective import Level
from modelspec.model.schedule import ScheduleModel, Timetable
from modelspec.run.context import Run

from .engine import Engine, worth_starting
from .formulating import choice_of
from .placing import compacted

# Ends that differ only by rounding, as 0.1 + 0.2 and 0.3 do, are one event.
_SAME_INSTANT = 1e-13
_EVENTS_BETWEEN_CLOCK_CHECKS = 256


def dispatch(model: ScheduleModel, run: Run) -> Timetable | None:
    """Propose the dispatcher's plan, and return it.

    Shortest first may miss a deadline or run into a limit on the whole plan. Then the tasks are
    taken by urgency, and then the options are chosen beforehand as an allocation.
    """
    if not model.required.any():
        run.propose(([], []))
    for allowed, priority in _attempts(model, run):
        plan = simulated(Engine(model, allowed, priority), run)
        if plan is not None and run.propose(plan):
            return plan
        if run.remaining <= 0:
            break
    return None


def _attempts(model: ScheduleModel, run: Run) -> Iterator[tuple[Mask, Floats | None]]:
    has_deadlines = bool(np.isfinite(model.deadline).any())
    for allowed in _choices(model, run):
        yield allowed, None
        if has_deadlines:
            yield allowed, _urgency(model)


def _choices(model: ScheduleModel, run: Run) -> Iterator[Mask]:
    yield worth_starting(model)
    if not len(model.options):
        return
    from ..allocation.greedy import solve_greedily

    size, fits = len(model.options), model.release + model.duration <= model.deadline + 1e-9
    brief = np.where(fits, -model.duration, -size * (1 + model.duration.max(initial=0.0)))
    level = Level(sense="maximize", origin=model.levels[0].origin, constant=0.0, linear=brief)
    choice = choice_of(model, [level])
    trial = run.within(run.remaining / 4).for_model(choice)
    solve_greedily(choice, trial)
    if trial.plan is not None:
        yield mask_of(trial.plan, size)


def _urgency(model: ScheduleModel) -> Floats:
    """Each option's place in the order of its task's latest start, and then of duration."""
    shortest, latest = np.full(model.task_count, np.inf), np.full(model.task_count, -np.inf)
    np.minimum.at(shortest, model.task, model.duration)
    np.maximum.at(latest, model.task, model.deadline - model.duration)
    lengths, starts = np.where(np.isfinite(shortest), shortest, 0.0).tolist(), latest.tolist()
    for task in reversed(model.arcs.order):
        for later, lag in model.arcs.successors[task]:
            starts[task] = min(starts[task], starts[later] - lag - lengths[task])
    order = np.lexsort((model.duration, np.array(starts)[model.task]))
    return np.argsort(order).astype(np.float64)


def simulated(engine: Engine, run: Run) -> Timetable | None:
    """The plan if everything goes as the model says. It may break a lower limit."""
    model, inputs = engine.model, engine.net.input_events
    # An input is held as the complement of its place, which tells it from a task.
    events = [(model.events.time.item(event), ~place) for place, event in enumerate(inputs)]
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
        for option, start in engine.allocate(now):
            started.append((option, start))
            heappush(events, (start + model.duration.item(option), model.task.item(option)))
        now = min(engine.next_timer, events[0][0] if events else np.inf)
        steps += 1
        if steps % _EVENTS_BETWEEN_CLOCK_CHECKS == 0 and run.remaining <= 0:
            return None
    options = np.array([option for option, _ in started], dtype=np.int64)
    plan = Timetable(options, np.array([start for _, start in started], dtype=np.float64))
    # With foresight, agents set out early and tasks overlap as far as a negative lag lets them.
    return compacted(model, plan) if model.travel or np.any(model.arcs.lag < 0) else plan
