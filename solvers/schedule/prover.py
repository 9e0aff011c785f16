"""Find the witnesses for a schedule's checked bound, from the quickest to the strongest."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from modelspec.arrays import Floats, indices, totals
from modelspec.certify.checker import BadWitness, Json
from modelspec.certify.schedule import bound as check
from modelspec.certify.schedule.charges import load_entries
from modelspec.certify.schedule.crowding import Impossible
from modelspec.certify.schedule.timed_cost import TimedCost
from modelspec.certify.schedule.windows import MOST_EFFORT, Windows
from modelspec.model.numbers import OPTIMAL_GAP
from modelspec.model.schedule import ScheduleModel, Timetable
from modelspec.model.timing import TimedLevel
from modelspec.run.context import Run
from modelspec.run.solver import Prover

from .dispatching import dispatch

# Past the first prices, the bound gets this share of the time on offer, up to a limit.
_SHARE, _MOST_SECONDS = 0.12, 1.0
_MOST_LP_OPTIONS = 12_000
_MOST_NARROWED_OPTIONS = 5_000
_MOST_PROBED_OPTIONS = 200
_LP_STARTS = (3_000, 20_000)
_STRONGEST = MOST_EFFORT + 2
_WEIGHT_STEPS = 60
_ENTRIES_WEIGHED = 1e7


class ScheduleProver(Prover):
    def bound(self, model: ScheduleModel, run: Run) -> None:
        example = _example(model, run)
        if example is None and _refute(model, _brief(run)):
            return
        for level in range(len(model.levels) if run.plan is not None else 1):
            attempt = f"schedule bound {level} at {run.objectives[: level + 1]}"
            if attempt not in run.cache and not run.level_is_closed(level, checked_only=True):
                run.cache[attempt] = True
                try:
                    _LevelProver(model, run, level, example).prove()
                except Impossible:
                    _refute(model, run.within(run.remaining / 2))

    def explain(self, model: ScheduleModel, run: Run) -> None:
        from .cpsat import solve_with_cpsat
        from .refusals import cpsat_refusal

        def is_infeasible(part: ScheduleModel, trial: Run) -> bool:
            solve_with_cpsat(part, trial := trial.for_model(part))
            return trial.is_infeasible

        if not _refute(model, run.within(run.remaining / 4)) and cpsat_refusal(model) is None:
            part = _smallest_part(
                replace(model, levels=(check.no_cost(model),)), run, is_infeasible
            )
            run.claim_infeasible(check.clashing(model, part.constraints, part.timings))


def _example(model: ScheduleModel, run: Run) -> Timetable | None:
    """Some plan, to aim the bound at. One that is made here is not reported."""
    if run.plan is None and len(model.options) <= _MOST_NARROWED_OPTIONS:
        run = _brief(run).for_model(model)
        dispatch(model, run)
    plan: Timetable | None = run.plan
    return plan


def _brief(run: Run) -> Run:
    return run.within(min(_SHARE * run.remaining, _MOST_SECONDS))


def _smallest_part(
    model: ScheduleModel, run: Run, is_infeasible: Callable[[ScheduleModel, Run], bool]
) -> ScheduleModel:
    """Leave out each statement in turn, for good if the rest still has no plan."""
    statements: list[object] = [*model.timings, *model.constraints]
    for position, statement in enumerate(statements):
        if run.remaining <= 0:
            break
        part = model.keeping(
            [constraint for constraint in model.constraints if constraint is not statement],
            [timing for timing in model.timings if timing != statement],
        )
        if is_infeasible(part, run.within(2 * run.remaining / (1 + len(statements) - position))):
            model = part
    return model


def _refute(model: ScheduleModel, run: Run) -> bool:
    """Look for a proof that there is no plan, from as few of the statements as will do."""

    def has_proof(part: ScheduleModel, trial: Run) -> bool:
        if (proof := _disproof(Windows(part), None, 0.0, _STRONGEST, trial)) is None:
            return False
        keys = [model.constraint_keys[constraint] for constraint in part.constraints]
        clash = {"type": "clash", "constraints": keys, "timings": part.timings}
        return run.refute([clash | proof])

    if not has_proof(model, run):
        return False
    _smallest_part(model, run, has_proof)
    return True


def _disproof(
    windows: Windows, level: TimedLevel | None, most: float, strength: int, run: Run
) -> dict[str, Json] | None:
    """A proof that no plan costs at most this. Past the efforts come prices, and then probes."""
    model = windows.model
    is_small = len(model.options) <= _MOST_NARROWED_OPTIONS
    effort, windows = min(strength, MOST_EFFORT if is_small else 0), windows.copy()
    proof: dict[str, Json] = {"effort": effort}
    try:
        check.narrow(windows, effort, level, most)
        if strength > MOST_EFFORT and (prices := _refuting_prices(windows, run)) is not None:
            return proof | {"prices": prices}
        if strength > MOST_EFFORT + 1 and windows.alive.sum() <= _MOST_PROBED_OPTIONS:
            proof["without"] = []
            _probe(windows, level, most, proof, run)
            if proof["without"] and (prices := _refuting_prices(windows, run)) is not None:
                return proof | {"prices": prices}
    except Impossible:
        return proof
    return None


def _probe(
    windows: Windows, level: TimedLevel | None, most: float, proof: dict[str, Json], run: Run
) -> None:
    """Suppose each option in turn, the longest first, until none can be ruled out."""
    model, without = windows.model, proof["without"]
    count = -1
    while count < len(without):
        count = len(without)
        for option in np.argsort(-model.duration, kind="stable").tolist():
            task = model.task[option]
            is_open = windows.alive[model.options_of_task[task]].sum() > windows.required[task]
            if run.remaining > 0 and windows.alive[option] and is_open:
                without += model.options.name_lists(np.array([option]))
                if not check.rule_out(windows, option, proof["effort"], level, most):
                    without.pop()


def _refuting_prices(windows: Windows, run: Run) -> list[Json] | None:
    if windows.alive.sum() > _MOST_LP_OPTIONS or run.remaining <= 0:
        return None
    from .relaxation import best_prices

    nothing = check.no_cost(windows.model)
    reach = float(windows.latest.max(initial=0.0, where=windows.alive))
    found = best_prices(windows, nothing, (), _rate_times(windows, reach, _LP_STARTS[0]), run)
    if found is None or found[1] or not check.priced_cost(windows, nothing, found[0], ()) > 0:
        return None
    return found[0]


def _rate_times(windows: Windows, reach: float, starts: int) -> Floats:
    """Times from 0 to `reach` for rates to change at: as many as give about this many starts."""
    count = min(starts // (1 + int(windows.alive.sum())), 100)
    if not windows.loads or count < 1 or reach <= 0:
        return np.zeros(0)
    edges = np.concatenate([windows.earliest[windows.alive], windows.latest[windows.alive]])
    edges = edges[edges <= reach]
    common = (
        np.quantile(edges, np.linspace(0, 1, count // 2 + 1), method="nearest")
        if len(edges)
        else edges
    )
    times = np.concatenate([np.linspace(0, reach, count // 2 + 2), common])
    step = windows.model.time_step
    return np.unique(np.rint(times / step) * step if step else times)


class _LevelProver:
    def __init__(
        self, model: ScheduleModel, run: Run, level: int, example: Timetable | None
    ) -> None:
        self._example = example
        self._model, self._run, self._number = model, run, level
        self._level, self._earlier = model.levels[level], run.objectives[:level]
        self._windows = check.windows_within(model, self._earlier)
        self._step = self._level.step(model.time_step)

    @property
    def _least(self) -> float:
        """The checked bound, as a cost."""
        bound = self._run.bound(self._number, checked_only=True)
        return -math.inf if bound is None else -self._level.sign * bound

    @property
    def _most(self) -> float:
        plan, level = self._run.plan or self._example, self._level
        return (
            math.inf
            if plan is None
            else -level.sign * level.value_at(plan.options, self._model.ends(plan))
        )

    def _goes_on(self, run: Run) -> bool:
        return run.remaining > 0 and not run.level_is_closed(self._number, checked_only=True)

    def _offer(self, witness: list[Json]) -> None:
        # Another thread may have found a plan that changes what the earlier levels allow.
        with suppress(BadWitness):
            self._run.prove(witness, self._number)

    def prove(self) -> None:
        run, size = self._run, int(self._windows.alive.sum())
        is_repeat = run.bound(self._number, checked_only=True) is not None
        if not is_repeat:
            self._offer(self._load_weights(_WEIGHT_STEPS if size > _MOST_LP_OPTIONS else 1))
            if size <= _MOST_LP_OPTIONS and self._goes_on(run):
                self._price(np.zeros(0), run.within(min(run.remaining / 2, 2 * _MOST_SECONDS)))
        brief = _brief(run)
        if size > _MOST_NARROWED_OPTIONS:
            return
        if not all(term.worst for term in self._level.timed) or self._level.linear.any():
            for starts in _LP_STARTS[is_repeat:]:
                if self._windows.loads and self._goes_on(brief):
                    self._price(_rate_times(self._windows, self._reach(), starts), brief)
        for strength in range(1, _STRONGEST + 1):
            self._climb(strength, brief)

    def _reach(self) -> float:
        """About when a good plan ends."""
        model, windows, plan = self._model, self._windows, self._example
        latest = float(windows.latest.max(initial=0.0, where=windows.alive))
        if plan is None or not len(plan.options):
            return latest
        return min(latest, 1.1 * float(model.ends(plan).max()))

    def _price(self, times: Floats, run: Run) -> None:
        from .relaxation import best_prices

        found = best_prices(self._windows, self._level, self._earlier, times, run)
        if found is not None and found[1]:
            self._offer(found[0])
        elif found is not None and self._run.plan is None:
            raise Impossible

    def _load_weights(self, most_steps: int) -> list[Json]:
        """Weights on the loads by multiplicative updates, for models too large for the LP."""
        windows, model = self._windows, self._model
        cost = TimedCost(windows, self._level.timed)
        usable = indices(np.isfinite(cost.load_bases))
        if not len(usable):
            return []
        loads, bases = [windows.loads[k] for k in usable.tolist()], cost.load_bases[usable]
        row = np.repeat(np.arange(len(loads)), [len(load.options) for load in loads])
        options = np.concatenate([load.options for load in loads])
        work = cost.least_weight * np.concatenate([load.work(model) for load in loads])
        weights, best, kept = (
            np.full(len(loads), 1 / len(loads)),
            -math.inf,
            np.zeros(len(windows.loads)),
        )
        for step in range(max(1, min(most_steps, int(_ENTRIES_WEIGHED / len(options))))):
            paid = totals(options, weights[row] * work, len(model.options))
            cheapest = windows.alive & (paid == windows.per_task(paid)[model.task])
            share = (
                cheapest
                * windows.required[model.task]
                / totals(model.task, cheapest, model.task_count).clip(min=1)[model.task]
            )
            spans = bases + totals(row, work * share[options], len(loads))
            if (value := float(weights @ spans)) > best:
                best, kept[usable] = value, weights
            excess = (spans - value) / max(float(np.abs(spans - value).max()), 1e-300)
            weights = weights * np.exp(excess * 0.5 / math.sqrt(1 + step))
            weights /= weights.sum()
        # One load alone may be the bottleneck, which the steps would take long to find.
        ways = totals(model.task, windows.alive, model.task_count)[model.task]
        forced = windows.alive & windows.required[model.task] & (ways == 1)
        alone = bases + totals(row, work * forced[options], len(loads))
        if alone.max() > best:
            best, kept[usable] = alone.max(), np.arange(len(loads)) == alone.argmax()
        return load_entries(windows, kept, type="load") if best > cost.floor(cost.main) else []

    def _climb(self, strength: int, run: Run) -> None:
        """Refute ever higher costs: by doubling strides until one fails, and then by halving."""
        low, high, step = self._least, self._most, self._step
        finest = step or OPTIMAL_GAP / 2 * max(abs(low), abs(high) if high < math.inf else 0, 1e-3)
        stride, proof = max(finest, abs(low) / 200), None
        targets = [high] if high < math.inf and self._run.level_is_closed(self._number) else []
        while self._goes_on(run) and low < high and (targets or stride >= finest):
            target = targets.pop() if targets else min(low + stride, high)
            target = check.rounded_up(target, self._level, step)
            found = _disproof(self._windows, self._level, target - finest / 2, strength, run)
            if found is None:
                high = target - finest
                stride = min(stride, (target - low) / 2)
                if proof is None and target - low <= max(finest, abs(low) / 100) * 1.5:
                    break
            else:
                proof = {
                    "type": "cutoff",
                    "value": -self._level.sign * (target - finest / 2),
                } | found
                low, stride = (
                    target,
                    2 * stride if high == self._most else max(finest, (high - target) / 2),
                )
                if stride > 1e6 * (abs(self._least) + self._model.horizon + 1):
                    break
        if proof is not None:
            self._offer([proof])
