"""Solve a schedule that lies far from time 0 as one that does not."""

from modelspec.arrays import Ints, indices
from modelspec.model.numbers import slack
from modelspec.model.schedule.intervals import Timetable
from modelspec.reductions.schedule import ScheduleProblem
from modelspec.reductions.time_shift import shifted_to_origin
from modelspec.run.context import Run

from ..best_times import best_times
from ..sequence import Sequence


def near_origin(problem: ScheduleProblem, run: Run) -> tuple[ScheduleProblem, Run]:
    """The problem with its `origin` as time 0 and the same values, and a run that stands in for this."""
    if not problem.origin:
        return problem, run
    near = shifted_to_origin(problem)

    def restore(plan: Timetable) -> Timetable:
        ends = near.ends(plan)
        moved = Timetable(plan.options, plan.starts + problem.origin)
        rough_ends = ends + problem.origin - slack(problem.origin) / 10
        return best_times(Sequence(problem, moved, rough_ends, _legs(near, plan)))

    trial = run.trial(near, restore)
    if run.plan is not None:
        ends, noise = problem.ends(run.plan), slack(problem.origin)
        moved = Timetable(run.plan.options, problem.since_origin(run.plan.starts))
        legs = _legs(problem, run.plan)
        trial.propose(
            best_times(Sequence(near, moved, problem.since_origin(ends) - slack(ends), legs, noise))
        )
    return near, trial


def _legs(problem: ScheduleProblem, plan: Timetable) -> tuple[Ints, Ints] | None:
    if problem.travel is None:
        return None
    previous = problem.previous_options(plan)
    return previous[previous >= 0], indices(previous >= 0)
