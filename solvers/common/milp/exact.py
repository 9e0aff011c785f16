"""Solve a formulation to optimality: level by level, adding rows until the solution is a plan."""

import numpy as np

from modelspec.arrays import Floats
from modelspec.model.objective import sign_of
from modelspec.reductions.resolution import UNPROVED_WARNING
from modelspec.run.context import Run

from .backends import Job, Outcome, solve_pyomo
from .formulation import Formulation
from .precision import bound_margin, without_settled
from .program import Gain
from .pyomo_form import PyomoForm

# How many plans that the solver cannot tell apart are judged one by one.
_MOST_BLURRED = 25


def solve_exactly(formulation: Formulation, backend: str, run: Run) -> None:
    """Adds rows to the program that hold only for this run, so a formulation is used once."""
    search = _Lexicographic(formulation, backend, run)
    for level in range(len(formulation.gains)):
        if not search.close(level):
            return
        search.earlier = (*search.earlier, run.objectives[level])
        formulation.hold_level(level, search.earlier[level])


class _Lexicographic:
    def __init__(self, formulation: Formulation, backend: str, run: Run) -> None:
        self._formulation, self._backend, self._run = formulation, backend, run
        self.earlier: tuple[float, ...] = ()
        self._ruled_out, self._margin = 0, 0.0

    def close(self, level: int) -> bool:
        """Work on a level until its plan and bound meet. Returns whether they did."""
        run, formulation = self._run, self._formulation
        while not run.level_is_closed(level) and not run.done:
            outcome = self._solve(level)
            if outcome.ending == "infeasible":
                if run.plan is None:
                    run.claim_infeasible()
                elif self._ruled_out:
                    run.claim_bound(run.objectives[level], level, self.earlier)
                else:
                    run.warn(
                        f"{self._backend} found no solution although a plan is known; "
                        "the model may be badly scaled"
                    )
                break
            if outcome.ending == "stopped" or outcome.values is None or run.level_is_closed(level):
                break
            if formulation.cut(outcome.values, level) or self._drop_settled(level):
                continue
            is_hopeless = self._is_blurred(level) and self._ruled_out >= _MOST_BLURRED
            if is_hopeless or not self._rule_out(outcome.values):
                break
        # A solver's own clock can stop it a little before the run's.
        has_given_up = run.plan is not None and not run.done and run.remaining > 1
        if not run.level_is_closed(level) and (has_given_up or self._is_blurred(level)):
            run.warn(UNPROVED_WARNING)
        return run.level_is_closed(level)

    def _is_blurred(self, level: int) -> bool:
        """Whether the solver's own precision is too coarse for a proof."""
        resolution, run = self._formulation.choice.problem.resolutions[level], self._run
        return run.plan is not None and self._margin > resolution.tolerance(run.objectives[level])

    def _drop_settled(self, level: int) -> bool:
        """Take out the huge gains that no better plan has, which lets the small ones be seen."""
        run, formulation = self._run, self._formulation
        if not self._margin or run.plan is None:
            return False
        sign, bound, gains = (
            sign_of(formulation.senses[level]),
            run.bound(level),
            [*formulation.gains],
        )
        reached, most = sign * run.objectives[level], None if bound is None else sign * bound
        if (gain := without_settled(formulation.program, gains[level], reached, most)) is not None:
            gains[level] = gain
            formulation.gains = gains
        return gain is not None

    def _rule_out(self, values: Floats) -> bool:
        """The last resort when only the solver's tolerances keep a solution in: it has been judged."""
        columns = self._formulation.deciding_columns
        if columns is None:
            return False
        chosen = values[columns] > 0.5
        self._formulation.program.add_rows(
            "ruled_out", 1, [(0, columns, np.where(chosen, 1.0, -1.0))], upper=chosen.sum() - 1
        )
        self._ruled_out += 1
        return True

    def _solve(self, level: int) -> Outcome:
        run, formulation = self._run, self._formulation
        gain, sign = formulation.gains[level], sign_of(formulation.senses[level])
        tolerance = 1e-6 if formulation.program.integer[gain.columns].all() else 1e-8
        if self._backend == "scip" and not formulation.choice.problem.integer.all():
            # Any tighter, and its presolve has cut off the optimum among fractional auxiliaries.
            tolerance = max(tolerance, 1e-7)
        self._margin = bound_margin(formulation.program, gain, tolerance)
        form, scale = PyomoForm(formulation.program), gain.scale
        formulation.extend(form)
        # The constant stays out, since a large one would swamp the differences between plans.
        form.add_objective(Gain(gain.columns, gain.amounts), scale=scale)

        def on_solution(values: Floats) -> None:
            if (plan := formulation.decode(values)) is not None:
                run.propose(plan)

        def on_bound(scaled: float) -> None:
            bound = scaled / scale + gain.constant + self._margin
            if self._ruled_out and run.plan is not None:
                bound = max(bound, sign * run.objectives[level])
            run.claim_bound(sign * bound, level, self.earlier)

        known = run.plan

        def newer_start() -> Floats | None:
            nonlocal known
            if run.plan is known:
                return None
            known = run.plan
            return formulation.encode(known)

        job = Job(
            form.model,
            form.variables,
            run,
            on_solution,
            on_bound,
            is_done=lambda: run.done or run.level_is_closed(level),
            start=None if run.plan is None else formulation.encode(run.plan),
            tolerance=tolerance,
            newer_start=newer_start,
        )
        return Outcome("stopped") if run.done else solve_pyomo(self._backend, job)
