"""Find the witnesses for a schedule's checked bound, from the quickest to the strongest."""

import math
from contextlib import suppress

import numpy as np

from modelspec.algorithms.propagation.cumulative import Impossible
from modelspec.algorithms.propagation.windows import Windows
from modelspec.arrays import Floats
from modelspec.certify.schedule import bound as check
from modelspec.certify.schedule.chains import has_chains
from modelspec.certify.schedule.steps import CostStep
from modelspec.certify.schedule.timed_cost import TimedCost
from modelspec.certify.schedule.witnesses import CutoffEntry
from modelspec.certify.schema import BadWitness
from modelspec.certify.witnesses import Witness
from modelspec.model.numbers import OPTIMAL_GAP
from modelspec.model.schedule.costs import TripCost
from modelspec.model.schedule.intervals import Timetable
from modelspec.reductions.schedule import ScheduleProblem
from modelspec.run.cache import Key
from modelspec.run.context import Run
from modelspec.run.prover import Prover

from ..dispatch.simulation import dispatch
from .chains import chains_witness
from .destructive import (
    FEW_STARTS,
    MOST_LP_OPTIONS,
    MOST_NARROWED_OPTIONS,
    STRONGEST,
    find_refutation,
    rate_times,
)
from .subgradient import load_witness, rates_witness

# Past the first prices, the bound gets this share of the time on offer, within a limit that grows
# with the model.
_SHARE = 0.12
_LEAST_SECONDS, _MOST_SECONDS = 0.3, 1.0
_OPTIONS_PER_SECOND = 150
_MOST_LP_SECONDS = 2.0
_PATHS_SHARE, _MOST_PATHS_SECONDS = 0.8, 20.0
_CHAINS_SHARE, _MOST_CHAINS_SECONDS = 0.6, 5.0
_MANY_STARTS = 20_000
_FEW_OPTIONS = 100
_WEIGHT_STEPS = 60
# Each level that has been worked on, with the objectives of the plan at the time.
_TRIED = Key[set[tuple[int, tuple[float, ...]]]]()


class ScheduleProver(Prover):
    def bound(self, problem: ScheduleProblem, run: Run) -> None:
        example = _example(problem, run)
        if example is None and _refute(problem, _brief(problem, run)):
            return
        for level in range(len(problem.levels) if run.plan is not None else 1):
            attempt, tried = (level, run.objectives[: level + 1]), run.cache.once(_TRIED, set)
            if attempt not in tried and not run.level_is_closed(level, checked_only=True):
                tried.add(attempt)
                try:
                    _LevelProver(problem, run, level, example).prove()
                except Impossible:
                    _refute(problem, run.within(run.remaining / 2))

    def explain(self, problem: ScheduleProblem, run: Run) -> None:
        from ..conflicts import explain_schedule

        explain_schedule(problem, run)


def _example(problem: ScheduleProblem, run: Run) -> Timetable | None:
    """Some plan, to aim the bound at. One that is made here is not reported."""
    if run.plan is None and len(problem.options) <= MOST_NARROWED_OPTIONS:
        run = _brief(problem, run).trial(problem)
        dispatch(problem, run)
    plan: Timetable | None = run.plan
    return plan


def _brief(problem: ScheduleProblem, run: Run) -> Run:
    most = min(_MOST_SECONDS, max(_LEAST_SECONDS, len(problem.options) / _OPTIONS_PER_SECOND))
    return run.within(min(_SHARE * run.remaining, most))


def _refute(problem: ScheduleProblem, run: Run) -> bool:
    proof = find_refutation(Windows(problem), None, 0.0, STRONGEST, run)
    return proof is not None and run.refute([{"type": "clash", **proof}])


class _LevelProver:
    """The search for the witnesses of one level, which stay below the `example` plan's cost."""

    def __init__(
        self, problem: ScheduleProblem, run: Run, level: int, example: Timetable | None
    ) -> None:
        self._example = example
        self._problem, self._run, self._number = problem, run, level
        self._level, self._earlier = problem.levels[level], run.objectives[:level]
        self._windows = check.windows_within(problem, self._earlier)
        self._step = CostStep(problem, self._level)

    @property
    def _least(self) -> float:
        """The checked bound, as a cost."""
        bound = self._run.bound(self._number, checked_only=True)
        return -math.inf if bound is None else -self._level.sign * bound

    @property
    def _most(self) -> float:
        """The cost of the best plan that is known."""
        if (plan := self._run.plan or self._example) is None:
            return math.inf
        return -self._level.sign * self._problem.objectives(plan)[self._number]

    def _goes_on(self, run: Run) -> bool:
        return run.remaining > 0 and not run.level_is_closed(self._number, checked_only=True)

    def _offer(self, witness: Witness) -> None:
        # Another thread may have found a plan that changes what the earlier levels allow.
        with suppress(BadWitness):
            self._run.prove(witness, self._number)

    def prove(self) -> None:
        run, size = self._run, int(self._windows.alive.sum())
        is_repeat = run.bound(self._number, checked_only=True) is not None
        if any(isinstance(term, TripCost) and term.parts for term in self._level.costs):
            self._price_routes()
            if size > _FEW_OPTIONS:
                return
        if not is_repeat:
            cost = TimedCost(self._windows, self._level.timed)
            self._offer(load_witness(cost, _WEIGHT_STEPS if size > MOST_LP_OPTIONS else 1))
            if size <= MOST_LP_OPTIONS and self._goes_on(run):
                self._price(np.zeros(0), run.within(min(run.remaining / 2, _MOST_LP_SECONDS)))
            if size > _FEW_OPTIONS and self._goes_on(run) and (rates := rates_witness(cost)):
                self._offer(rates)
        if size > _FEW_OPTIONS and not is_repeat:
            self._price_chains()
        brief = _brief(self._problem, run)
        if size > MOST_NARROWED_OPTIONS or self._least == -math.inf:
            return
        if not all(term.worst for term in self._level.timed) or self._level.linear.any():
            for starts in (FEW_STARTS, _MANY_STARTS)[is_repeat:]:
                if self._windows.loads and self._goes_on(brief):
                    self._price(rate_times(self._windows, self._reach(), starts), brief)
        for strength in range(1, STRONGEST + 1):
            self._climb(strength, brief)

    def _price_routes(self) -> None:
        """Where trips cost, prices on time add little to a bound that sees the routes."""
        from .paths import paths_witness

        self._offer([])
        run = self._run.within(min(_PATHS_SHARE * self._run.remaining, _MOST_PATHS_SECONDS))
        if self._goes_on(run) and not self._level.terms:
            most = (
                self._most if math.isfinite(self._most) else self._least + 2 * abs(self._least) + 1
            )
            if (entry := paths_witness(self._windows, self._level, most, run)) is not None:
                self._offer([entry])

    def _price_chains(self) -> None:
        """For sums of ends or lateness over jobs."""
        windows, level = self._windows, self._level
        is_summed = any(term.is_regular and not term.worst for term in level.timed)
        if not (
            is_summed and len(self._problem.arcs) and windows.loads and has_chains(windows, level)
        ):
            return
        run = self._run.within(min(_CHAINS_SHARE * self._run.remaining, _MOST_CHAINS_SECONDS))
        if self._goes_on(run) and math.isfinite(self._most):
            entry = chains_witness(windows, level, self._most, self._reach(), run, self._least)
            if entry is not None:
                self._offer([entry])

    def _reach(self) -> float:
        """About when a good plan ends."""
        plan, latest = self._example, self._windows.reach
        if plan is None or not len(plan.options):
            return latest
        return min(latest, 1.1 * float(self._problem.ends(plan).max()))

    def _price(self, times: Floats, run: Run) -> None:
        from .time_indexed_lp import best_prices

        found = best_prices(self._windows, self._level, self._earlier, times, run)
        if found is not None and found[1]:
            self._offer(found[0])
        elif found is not None and self._run.plan is None:
            raise Impossible

    def _climb(self, strength: int, run: Run) -> None:
        """Refute ever higher costs: by doubling strides until one fails, and then by halving."""
        low, high, step = self._least, self._most, self._step.size
        finest = step or OPTIMAL_GAP / 2 * max(abs(low), abs(high) if high < math.inf else 0, 1e-3)
        stride, proof = max(finest, abs(low) / 200), None
        targets = [high] if high < math.inf and self._run.level_is_closed(self._number) else []
        while self._goes_on(run) and low < high and (targets or stride >= finest):
            target = targets.pop() if targets else min(low + stride, high)
            target = self._step.rounded_up(target)
            found = find_refutation(self._windows, self._level, target - finest / 2, strength, run)
            if found is None:
                high = target - finest
                stride = min(stride, (target - low) / 2)
                if proof is None and target - low <= max(finest, abs(low) / 100) * 1.5:
                    break
            else:
                value, low = -self._level.sign * (target - finest / 2), target
                proof = CutoffEntry(type="cutoff", value=value, **found)
                stride = 2 * stride if high == self._most else max(finest, (high - target) / 2)
                # A model with no plan at all lets any cost be refuted.
                if stride > 1e6 * (abs(self._least) + self._problem.horizon + 1):
                    break
        if proof is not None:
            self._offer([proof])
