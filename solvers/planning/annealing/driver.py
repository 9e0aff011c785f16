"""Simulated annealing over all agents' units, with each change valued by backward induction."""

import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np

from modelspec.arrays import Ints, indices
from modelspec.language.load import loads
from modelspec.reductions.planning import PlanningProblem
from modelspec.run.context import Run

from ...common.annealing import SearchBudget, cooling
from ...common.compiled import Kernels, kernel, lean_kernel, random_below, random_unit
from ...common.progress import is_settled
from ..sizes import needs_compiling
from .moves import make_move
from .setup import annealing_data, empty_state
from .state import CHANGES, PlanningData, PlanningState, flip, least_change, refresh

# A change is first valued as if the agent had learned of it this many steps ahead.
_NOTICE = 5
# An agent gets so many moves in a row, while its part of the graph is in the processor's cache.
_MOVES_IN_A_ROW = 100
# Temperatures, as shares of the mean reward of the actions that need units.
_HOTTEST, _COLDEST = 0.27, 0.03
_FIRST_MOVES_AN_AGENT, _GROWTH, _MOST_IDLE_CYCLES = 2_000, 6, 2
_FIRST_PLAIN_MOVES = 100
_REPORT_SECONDS = 3.0


@lean_kernel
def _is_agents_first(data: PlanningData, state: PlanningState, position: int) -> bool:
    for earlier in range(position):
        if data.agent[state.changed[earlier]] == data.agent[state.changed[position]]:
            return False
    return True


@lean_kernel
def _least_gain(data: PlanningData, state: PlanningState, tax: float) -> float:
    gained, count = 0.0, state.counters[CHANGES]
    for position in range(count):
        unit = state.changed[position]
        is_added = state.owned[unit]
        for other in state.changed[position + 1 : count]:
            is_added = is_added != (other == unit)
        gained += data.linear[unit] - tax if is_added else tax - data.linear[unit]
        if _is_agents_first(data, state, position):
            agent, first, last = data.agent[unit], data.graph.horizon, 0
            for other in state.changed[position:count]:
                if data.agent[other] == agent:
                    step = data.step[other]
                    first = min(first, step)
                    last = max(last, step if step >= 0 else data.graph.horizon - 1)
            gained += least_change(data, state, agent, max(first - _NOTICE, 0), last)
    return gained


@lean_kernel
def _refresh_changed(data: PlanningData, state: PlanningState) -> bool:
    is_feasible = True
    for position in range(state.counters[CHANGES]):
        if _is_agents_first(data, state, position):
            is_feasible = refresh(data, state, data.agent[state.changed[position]]) and is_feasible
    return is_feasible


@kernel
def begin(data: PlanningData, state: PlanningState, units: Ints) -> None:
    for unit in units:
        flip(data, state, unit)
    for agent in range(data.graph.agents):
        refresh(data, state, agent)


@kernel
def metropolis_steps(
    data: PlanningData, state: PlanningState, moves: int, temperature: float
) -> None:
    """Try this many moves at one temperature."""
    agent = random_below(state.random, data.graph.agents)
    for move in range(1, moves + 1):
        if move % _MOVES_IN_A_ROW == 0:
            agent = random_below(state.random, data.graph.agents)
        threshold = temperature * np.log(1.0 - random_unit(state.random))
        # Without a tax, idle units would pile up and keep others out, for no gain but disorder.
        is_wanted = (
            make_move(data, state, agent) and _least_gain(data, state, temperature) >= threshold
        )
        if is_wanted and _refresh_changed(data, state):
            continue
        for position in range(state.counters[CHANGES] - 1, -1, -1):
            flip(data, state, state.changed[position])
        if is_wanted:
            _refresh_changed(data, state)


def _started(data: PlanningData, units: Ints, compiled: bool, *seeds: int) -> PlanningState:
    state = empty_state(data, *seeds)
    KERNELS.load(begin, compiled)(data, state, units.copy())
    return state


def warm_up() -> None:
    model = loads(
        "agents\n| name | start |\n| a | s |\nactions\n| state | action | reward |\n| s | wait | 0 |\n"
        "horizon 1\nmaximize reward"
    )
    data = annealing_data(PlanningProblem.of(model))
    state = _started(data, np.zeros(0, dtype=np.int64), True, 0)
    KERNELS.load(metropolis_steps)(data, state, 0, 1.0)


KERNELS = Kernels(warm_up, begin, metropolis_steps)


def can_anneal(problem: PlanningProblem, run: Run) -> bool:
    """The moves know linear rows and dependencies. Asking starts the compiler, if it is needed."""
    if not len(problem.graph.need) or bool(problem.families):
        return False
    if needs_compiling(problem):
        KERNELS.ready(announce=run.announce)
    return True


def anneal(problem: PlanningProblem, run: Run, heat: float = 1.0) -> None:
    """Cycles of growing length from the best plan, a chain a thread, until they stop helping.

    At full `heat` a cycle keeps little of the plan that it starts from.
    """
    if run.plan is None or not can_anneal(problem, run):
        return
    compiled = needs_compiling(problem) and KERNELS.ready(run.remaining, run.announce)
    if run.remaining <= 0:
        return
    data = annealing_data(problem)
    reward = data.graph.reward
    earning = reward[problem.walk.is_needy & (reward > 0)]
    scale = heat * float(earning.mean() if len(earning) else np.abs(reward).mean())
    moves = (_FIRST_MOVES_AN_AGENT if compiled else _FIRST_PLAIN_MOVES) * problem.graph.agents
    chains, most_idle = (run.threads, _MOST_IDLE_CYCLES) if compiled else (1, 1)
    idle = cycle = 0
    with ThreadPoolExecutor(run.threads) as pool:
        while idle < most_idle and not is_settled(run) and run.remaining > 0.2:
            before, began, units = run.objectives, time.monotonic(), run.plan.units
            cool = partial(_cool, data, compiled, moves, scale, run.within(0.98 * run.remaining))
            start = partial(_started, data, units, compiled, run.seed, cycle)
            list(pool.map(cool, pool.map(start, range(chains))))
            idle, cycle = idle + 1 if run.objectives == before else 0, cycle + 1
            # The last cycle takes all the time that is left, rather than leave a stub.
            is_last = 4 * _GROWTH * (time.monotonic() - began) > run.remaining
            moves *= _GROWTH * (8 if is_last else 1)


def _cool(
    data: PlanningData, compiled: bool, moves: int, scale: float, run: Run, state: PlanningState
) -> None:
    """Anneal one chain from hot to cold, within the moves or the time, whichever ends first."""
    batch, most = max(1, min(moves // 100, 3_000)), float(state.gain.sum())
    budget = SearchBudget(run, (), 0.0, moves, pause=_REPORT_SECONDS)
    for temperature, progress in cooling(budget, _HOTTEST, _COLDEST):
        quenched = scale * (temperature if progress < 0.97 else 1e-6)
        KERNELS.load(metropolis_steps, compiled)(data, state, batch, quenched)
        budget.spend(batch)
        if state.gain.sum() > most:
            # Without its idle units first, so that they stay only if they are worth something.
            most, owned = float(state.gain.sum()), indices(state.owned)
            used = owned[state.uses[owned] > 0]
            budget.report(used, *[owned] * (len(used) < len(owned)))
