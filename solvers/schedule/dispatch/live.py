"""The Petri-net dispatcher as a live object, for work that does not go as planned."""

import math
from numbers import Real
from typing import Any

import numpy as np

from modelspec.errors import ModelError, suggestion
from modelspec.model.allocation import PLAN_ROLES
from modelspec.model.columns import NameIndex
from modelspec.model.schedule.model import ScheduleModel
from modelspec.reductions.primitives import Auxiliary, Cuts
from modelspec.reductions.schedule import ScheduleProblem
from modelspec.tables import canonical_name

from ...common.method import STRUCTURED
from .crew_engine import engine_for

Row = dict[str, Any]


class Dispatcher:
    """A schedule's dispatcher, for use while the work goes on.

    Report what has happened with `fire`, `finish` and `fail`; ask what to start with `dispatch`.
    A time is a number, or a clock time if the model has a clock. It never goes back, and if it is
    left out it is that of the last call. A task runs until it is reported, however early or late.
    """

    def __init__(self, model: ScheduleModel) -> None:
        if not isinstance(model, ScheduleModel):
            raise ModelError("a dispatcher takes a schedule: a loaded model that has `duration`")
        problem, self._clock = ScheduleProblem.of(model), model.clock
        if (why := problem.beyond((*STRUCTURED, Auxiliary, Cuts))) is not None:
            raise ModelError(f"the dispatcher does not apply: {why}")
        self._problem, self._engine = problem, engine_for(problem, is_live=True)
        self._inputs = NameIndex(problem.events.names[e] for e in self._engine.net.input_events)
        self._fired: set[int] = set()
        self._running: dict[int, list[Row]] = {}
        self._finished: dict[int, list[Row]] = {}
        self._now = 0.0

    def dispatch(self, time: float | str | None = None) -> list[Row]:
        """The plan rows to begin now. With `travel`, `start` is when the agent is due to arrive."""
        self._advance(time)
        problem, rows = self._problem, []
        for option, start, end in self._engine.allocate(self._now):
            [names] = problem.options.rows(np.array([option]), PLAN_ROLES)
            rows.append({**names, "start": start, "end": end})
            self._running.setdefault(problem.task.item(option), []).append(dict(rows[-1]))
        return rows

    def fire(self, event: str, time: float | str | None = None) -> None:
        """An input event has happened. The time that the model expects for it plays no part."""
        place = _find(self._inputs, event, "input event")
        if place in self._fired:
            raise ModelError(f"`{event}` has already fired")
        self._advance(time)
        self._fired.add(place)
        self._engine.mark(place, self._now)
        self._engine.catch_up(self._now)

    def finish(self, task: str, time: float | str | None = None) -> None:
        """A running task is done."""
        number = self._running_task(task)
        self._advance(time)
        self._finished[number] = [
            row | {"start": min(row["start"], self._now), "end": self._now}
            for row in self._running.pop(number)
        ]
        self._engine.finish(number, self._now)
        self._engine.catch_up(self._now)

    def fail(self, task: str, time: float | str | None = None, *, retry: bool = False) -> None:
        """A running task has to be done again: in another way or, with `retry`, in any way."""
        number = self._running_task(task)
        self._advance(time)
        del self._running[number]
        self._engine.fail(number, retry)

    @property
    def wake_time(self) -> float | None:
        """When to call `dispatch` again if nothing is reported before; None if there is no need."""
        time = self._engine.next_timer
        return time if math.isfinite(time) else None

    @property
    def running(self) -> list[Row]:
        """The rows that have been dispatched and not yet reported, with their planned times."""
        return [dict(row) for rows in self._running.values() for row in rows]

    @property
    def finished(self) -> list[Row]:
        """The rows reported as finished, with their actual ends."""
        return [dict(row) for rows in self._finished.values() for row in rows]

    @property
    def waiting(self) -> list[str]:
        """The tasks that are neither running nor finished."""
        tasks = enumerate(self._problem.options.entities("task"))
        return [name for t, name in tasks if t not in self._running and t not in self._finished]

    @property
    def outputs(self) -> dict[str, float]:
        """The outputs that have fired, with their times."""
        names = self._engine.net.place_names
        return {names[place]: time for place, time in self._engine.fired_outputs.items()}

    @property
    def marking(self) -> dict[str, int]:
        """The places that hold tokens which a rule could take."""
        tokens = zip(self._engine.net.place_names, self._engine.marking.tokens, strict=True)
        return {name: held for name, held in tokens if held}

    def _running_task(self, task: str) -> int:
        number = _find(self._problem.options.columns["task"].index, task, "task")
        if number not in self._running:
            state = "has already finished" if number in self._finished else "is not running"
            raise ModelError(f"`{task}` {state}")
        return number

    def _advance(self, time: float | str | None) -> None:
        problem, given = self._problem, self._now if time is None else time
        is_spelled = not isinstance(given, Real)
        read = self._clock.read(str(given)) if self._clock and is_spelled else given
        if not isinstance(read, Real) or not math.isfinite(read):
            raise ModelError(f"`{given}` is not a time")
        if float(read) < self._now:
            raise ModelError(
                f"time cannot go back from {problem.show_time(self._now)} "
                f"to {problem.show_time(float(read))}"
            )
        self._now = float(read)


def _find(index: NameIndex, name: str, what: str) -> int:
    found = index.find(canonical_name(name))
    if found < 0:
        raise ModelError(f"no {what} `{name}`{suggestion(str(name), index.names)}")
    return found
