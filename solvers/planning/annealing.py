"""Simulated annealing over all agents' units, with each change valued by backward induction."""

from __future__ import annotations

import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np

from modelspec.arrays import Ints, by_group, indices
from modelspec.model.constraints import Independence
from modelspec.model.planning import PlanningModel
from modelspec.model.planning.dependencies import LEAST_USE
from modelspec.model.planning.unroll import serving_units
from modelspec.run.context import Run

from ..compiled import Kernels, kernel, lean_kernel, random_below, random_state, random_unit
from .chain import CHANGES, Chain, World, flip, least_change, refresh
from .duals import is_settled
from .moves import make_move

# A change is first valued as if the agent had learned of it this many steps ahead.
_NOTICE = 5
# An agent gets so many moves in a row, while its part of the graph is in the processor's cache.
_MOVES_IN_A_ROW = 100
_MOST_CHANGES = 200
# Temperatures, as shares of the mean reward of the actions that need units.
_HOTTEST, _COLDEST = 0.06, 0.006
_FIRST_MOVES_AN_AGENT, _GROWTH, _MOST_IDLE_CYCLES = 3_000, 4, 2


@lean_kernel
def _is_agents_first(world: World, chain: Chain, position: int) -> bool:
    for earlier in range(position):
        if world.agent[chain.changed[earlier]] == world.agent[chain.changed[position]]:
            return False
    return True


@lean_kernel
def _least_gain(world: World, chain: Chain) -> float:
    gained, count = 0.0, chain.counters[CHANGES]
    for position in range(count):
        unit = chain.changed[position]
        flips = 0
        for other in chain.changed[position:count]:
            flips += other == unit
        gained += (
            world.linear[unit] if chain.owned[unit] == (flips % 2 == 1) else -world.linear[unit]
        )
        if _is_agents_first(world, chain, position):
            agent, first, last = world.agent[unit], world.graph.horizon, 0
            for other in chain.changed[position:count]:
                if world.agent[other] == agent:
                    step = world.step[other]
                    first, last = (
                        min(first, step),
                        max(last, step if step >= 0 else world.graph.horizon - 1),
                    )
            gained += least_change(world, chain, agent, max(first - _NOTICE, 0), last)
    return gained


@kernel
def _refresh_changed(world: World, chain: Chain) -> bool:
    is_lawful = True
    for position in range(chain.counters[CHANGES]):
        if _is_agents_first(world, chain, position):
            is_lawful = refresh(world, chain, world.agent[chain.changed[position]]) and is_lawful
    return is_lawful


@kernel
def begin(world: World, chain: Chain, units: Ints) -> None:
    for unit in units:
        flip(world, chain, unit)
    for agent in range(world.graph.agents):
        refresh(world, chain, agent)


@kernel
def wander(world: World, chain: Chain, moves: int, temperature: float) -> None:
    agent = 0
    for move in range(moves):
        if move % _MOVES_IN_A_ROW == 0:
            agent = random_below(chain.random, world.graph.agents)
        threshold = temperature * np.log(1.0 - random_unit(chain.random))
        is_wanted = make_move(world, chain, agent) and _least_gain(world, chain) >= threshold
        if is_wanted and _refresh_changed(world, chain):
            continue
        for position in range(chain.counters[CHANGES] - 1, -1, -1):
            flip(world, chain, chain.changed[position])
        if is_wanted:
            _refresh_changed(world, chain)


def _world(model: PlanningModel) -> World:
    rows, options = model.rows, model.options
    links = [np.zeros((0, 3), dtype=np.int64)]
    for dependency in model.dependencies:
        resource = dependency.groups.columns["resource"].codes
        ends = [resource[dependency.second], resource[dependency.first]]
        for pair in [ends] if dependency.ordered else [ends, ends[::-1]]:
            links.append(np.column_stack([*pair, np.full(len(pair[0]), dependency.ordered)]))
    needer, needed, ordered = np.unique(np.concatenate(links), axis=0).T
    order, first_member = by_group(rows.row, rows.count)
    agent, resource, step = (column.codes.copy() for column in options.columns.values())
    return World(
        model.graph._replace(reward=model.reward_weights[0] * model.graph.reward),
        serving_units(options),
        agent,
        resource,
        step,
        model.levels[0].linear.copy(),
        model.must_use * LEAST_USE,
        rows.first_entry,
        rows.row,
        rows.amount,
        rows.floor,
        rows.ceiling,
        rows.packs,
        first_member,
        rows.unit[order],
        np.searchsorted(needer, np.arange(len(options.entities("resource")) + 1)),
        needed.copy(),
        ordered > 0,
    )


def _chain(world: World, units: Ints, *seeds: int) -> Chain:
    count, nodes, agents = len(world.agent), len(world.graph.start), world.graph.agents
    width = int(np.bincount(world.agent).max(initial=0))
    chain = Chain(
        owned=np.zeros(count, dtype=np.bool_),
        bundle=np.zeros((agents, width), dtype=np.int64),
        size=np.zeros(agents, dtype=np.int64),
        load=np.zeros(len(world.ceiling)),
        gain=np.zeros(agents),
        value=np.zeros(nodes),
        trial=np.zeros(nodes),
        choice=np.zeros(nodes, dtype=np.int64),
        reach=np.zeros(nodes),
        uses=np.zeros(count),
        earns=np.zeros(count),
        placed=np.zeros(count, dtype=np.int64),
        changed=np.zeros(_MOST_CHANGES, dtype=np.int64),
        scratch=np.zeros(width, dtype=np.int64),
        counters=np.zeros(3, dtype=np.int64),
        random=random_state(*seeds),
    )
    KERNELS.load(begin)(world, chain, units.copy())
    return chain


def warm_up() -> None:
    import modelspec

    model = modelspec.loads(
        "agents\n| name | start |\n| a | s |\nactions\n| state | action | reward |\n| s | wait | 0 |\n"
        "horizon 1\nmaximize reward"
    )
    assert isinstance(model, PlanningModel)
    world = _world(model)
    KERNELS.load(wander)(world, _chain(world, np.zeros(0, dtype=np.int64), 0), 0, 1.0)


KERNELS = Kernels(warm_up, begin, wander)


def can_anneal(model: PlanningModel, run: Run) -> bool:
    """The moves know linear rows and dependencies. Asking starts the compiler, if it is needed."""
    if any(isinstance(constraint, Independence) for constraint in model.constraints):
        return False
    KERNELS.ready(announce=run.announce)
    return True


def anneal(model: PlanningModel, run: Run) -> None:
    """Cycles of growing length from the best plan, a chain a thread, until they stop helping."""
    if (
        run.plan is None
        or not len(model.graph.need)
        or not can_anneal(model, run)
        or not KERNELS.ready(run.remaining)
    ):
        return
    world = _world(model)
    needy = np.abs(world.graph.reward[np.diff(world.graph.first_need) > 0])
    scale = float(needy.mean()) or float(np.abs(world.graph.reward).max())
    moves, idle, cycle = _FIRST_MOVES_AN_AGENT * model.graph.agents, 0, 0
    with ThreadPoolExecutor(run.threads) as pool:
        while idle < _MOST_IDLE_CYCLES and not is_settled(run):
            before, began = run.objectives, time.monotonic()
            cool = partial(
                _cool, world, run.plan.units, moves, scale, run.within(0.97 * run.remaining), cycle
            )
            for units, used in pool.map(cool, range(run.threads)):
                run.propose(used)
                if len(used) < len(units):
                    run.propose(units)
            idle, cycle = idle + 1 if run.objectives == before else 0, cycle + 1
            # The last cycle takes all the time that is left, rather than leave a stub.
            is_last = _GROWTH * (1 + _GROWTH / 2) * (time.monotonic() - began) > run.remaining
            moves *= _GROWTH * (_GROWTH if is_last else 1)


def _cool(
    world: World, units: Ints, moves: int, scale: float, run: Run, cycle: int, thread: int
) -> tuple[Ints, Ints]:
    """The units of the best plan met, and those of them that are used."""
    chain, seconds = _chain(world, units, run.seed, cycle, thread), max(run.remaining, 1e-9)
    batch, done = max(_MOVES_IN_A_ROW, min(moves // 100, 3_000)), 0
    best, most = (units, units), float(chain.gain.sum())
    while (
        progress := max(done / moves, 1 - run.remaining / seconds if seconds < np.inf else 0.0)
    ) < 1:
        temperature = scale * _HOTTEST * (_COLDEST / _HOTTEST) ** progress
        KERNELS.load(wander)(world, chain, batch, temperature if progress < 0.97 else 0.0)
        done += batch
        if chain.gain.sum() > most:
            best, most = (
                (indices(chain.owned), indices(chain.owned & (chain.uses > 0))),
                float(chain.gain.sum()),
            )
    return best
