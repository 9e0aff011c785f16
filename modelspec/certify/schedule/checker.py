"""The checker for schedules. A plan is a Timetable."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import numpy as np

from modelspec.arrays import Floats, indices, maxima
from modelspec.certify.checker import Checker, Json, Records, Score
from modelspec.certify.plan_rows import match_options
from modelspec.certify.schedule.binding import binding
from modelspec.certify.schedule.bound import conflict, cost_bound
from modelspec.errors import ModelError
from modelspec.model.allocation import PLAN_ROLES
from modelspec.model.numbers import slack
from modelspec.model.origin import Violation
from modelspec.model.schedule.feasibility import violations
from modelspec.model.schedule.intervals import Placement, Timetable
from modelspec.model.schedule.model import ScheduleModel
from modelspec.reductions.schedule import ScheduleProblem
from modelspec.tables import Column, Table


class ScheduleChecker(Checker[ScheduleModel, Timetable]):
    tables: ClassVar[Mapping[str, tuple[str, ...]]] = {"plan": (*PLAN_ROLES, "start", "end")}

    def adopt(self, model: ScheduleModel, proposal: Any) -> Timetable:
        """Takes a Timetable, or its two arrays."""
        is_whole = isinstance(proposal, Timetable)
        given, times = (proposal.options, proposal.starts) if is_whole else proposal
        options, starts = np.array(given, dtype=np.int64), np.array(times, dtype=np.float64) + 0.0
        inside = np.all((options >= 0) & (options < len(model.options)))
        if options.shape != starts.shape or not inside or not np.isfinite(starts).all():
            raise ValueError("a plan lists options by position, and a finite start for each")
        if len(np.unique(options)) < len(options):
            raise ValueError("a plan lists each option at most once")
        return Timetable(options, starts)

    def read_plan(
        self, model: ScheduleModel, tables: Mapping[str, Table]
    ) -> tuple[Timetable, list[Violation]]:
        table = tables["plan"]
        if not len(table):
            return self.adopt(model, ([], [])), []
        found, faults = match_options(model.options, table, PLAN_ROLES)
        column = table.require("start")
        starts = _times(model, column)
        for row in indices(np.isnan(starts) & (found >= 0)).tolist():
            faults.append(Violation(f"{column.where(row)}: the start is missing"))
        rows = indices((found >= 0) & ~np.isnan(starts))
        plan = self.adopt(model, (found[rows], starts[rows]))
        if (last := table.find("end")) is not None:
            stated, ends = _times(model, last)[rows], model.ends(plan)
            for row in indices(np.abs(stated - ends) > slack(ends)).tolist():
                faults.append(
                    Violation(
                        f"{last.where(int(rows[row]))}: from this start the task ends at "
                        f"{model.show_time(ends[row])}, not {model.show_time(stated[row])}; "
                        "correct the cell or clear it"
                    )
                )
        return plan, faults

    def write_plan(self, model: ScheduleModel, plan: Timetable) -> dict[str, Records]:
        ends = model.ends(plan)
        order = np.lexsort((ends, plan.starts))
        rows = model.options.rows(plan.options[order], PLAN_ROLES)
        times = zip(rows, plan.starts[order].tolist(), ends[order].tolist(), strict=True)
        return {"plan": [{**row, "start": start, "end": end} for row, start, end in times]}

    def score(self, model: ScheduleModel, plan: Timetable) -> Score:
        return Score(model.objectives(plan), tuple(violations(model, plan)))

    def analyse(self, model: ScheduleModel, plan: Timetable) -> dict[str, Json]:
        """The makespan, and when each output event fires: None if a task before it is left out."""
        events, count, ends = model.events, model.task_count, model.ends(plan)
        home = ends + Placement(model, plan).trips_home(model.travel)
        found: dict[str, Json] = {"makespan": float(home.max(initial=0.0))}
        outputs = indices(np.isnan(events.time)).tolist()
        if outputs:
            times = np.concatenate([np.full(count, np.inf), events.time])
            tasks = model.task[plan.options]
            times[tasks] = maxima(tasks, ends, count)[tasks]
            for node in events.links.order:
                if math.isnan(times[node]):
                    times[node] = max(times[n] + lag for n, lag in events.links.predecessors[node])
            fired = [float(t) if math.isfinite(t) else None for t in times[count:]]
            named = sorted((events.names[event], fired[event]) for event in outputs)
            found["events"] = [{"event": name, "time": time} for name, time in named]
        return found

    def binding(self, model: ScheduleModel, plan: Timetable, witness: object) -> Records:
        return binding(ScheduleProblem.of(model), plan, witness)

    def bound(
        self, model: ScheduleModel, witness: object, earlier: Sequence[float]
    ) -> float | None:
        cost = cost_bound(ScheduleProblem.of(model), witness, earlier)
        return None if cost is None else -model.levels[len(earlier)].sign * cost + 0.0

    def refute(self, model: ScheduleModel, witness: object) -> Records:
        return conflict(ScheduleProblem.of(model), witness)


def _times(model: ScheduleModel, column: Column) -> Floats:
    """A column of numbers or, if the model has a clock, of clock times too. Empty is NaN."""
    times, unreadable = column.parsed()[0].copy(), column.parsed()[1]
    if model.clock is not None and unreadable.any():
        codes, labels = column.names()
        read = np.array([model.clock.read(label) for label in labels], dtype=np.float64)
        times[unreadable] = read[codes[unreadable]]
    column.numbers(indices(unreadable & np.isnan(times)))
    for row in indices(np.abs(times) > 1e100)[:1].tolist():
        raise ModelError("this is too large to be a time", column.where(row))
    return times


CHECKER = ScheduleChecker()
