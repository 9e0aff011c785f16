"""The driver of ruin and recreate. On a large model the threads search separate sets of routes."""

from __future__ import annotations

import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np

from modelspec.arrays import Floats, Ints, Mask, indices, totals
from modelspec.language.load import loads
from modelspec.model.schedule.intervals import Placement, Timetable
from modelspec.reductions.schedule import ScheduleProblem

from ....common.annealing import SearchBudget, cooling
from ....common.compiled import Kernels, random_state
from ..instance import Instance
from ..metaheuristic import Metaheuristic
from . import routes
from .encoding import Encoding
from .routes import Network, empty_state
from .ruin import BEST, CROSSING, FEWEST, LENIENCE, LONGEST, REMOVED, TEMPERATURE, adopt, search
from .unsuited import Unsuited

# In units of what a visit costs in a fair plan.
_HOTTEST, _COLDEST, _PENALTY = 3.0, 0.025, 5.0
# With fewer steps for each visit than this, the search starts cooler.
_AMPLE_STEPS = 3000
# Longer routes need more heat, and are too long to scan whole.
_LONG_ROUTE, _HEAT_POWER = 15, 0.6
_NEAR_ROUTES, _NEAR_PLACES = 24, 32
# Optional visits that are removed by the dozen seldom all come back.
_MEAN_REMOVED, _LONGEST_STRING, _LONGEST_OPTIONAL_STRING = 15.0, 30.0, 12.0
_CROSSING_RATE, _OPENING_RATE = 0.8, 0.15
_ROUND_SECONDS = 0.03
_LEAST_VISITS_TO_SHARE = 100
_LEVEL_SHARE = 0.5
_EARLIER_LEVEL_WEIGHT = 1e3


class RuinAndRecreate(Metaheuristic):
    name, leads_threads, sees_later_levels = "ruin and recreate", True, True

    def __init__(self, instance: Instance, encoding: Encoding) -> None:
        super().__init__(instance, KERNELS, warm_up, encoding.is_exact)
        self._encoding, count = encoding, len(instance.problem.levels)
        self._networks = [encoding.network(np.eye(count)[0])]
        for level in range(1, count):
            earlier = np.arange(count) < level
            weights = _EARLIER_LEVEL_WEIGHT ** (level - np.arange(count)) * earlier
            self._networks.append(encoding.network(weights + np.eye(count)[level]))
        self._unfinished: Ints | None = None

    @classmethod
    def of(cls, instance: Instance) -> RuinAndRecreate | None:
        try:
            return cls(instance, Encoding(instance))
        except Unsuited:
            return None

    def walk(self, budget: SearchBudget, compiled: bool) -> None:
        for level, (network, distances) in enumerate(self._networks):
            if budget.run.level_is_closed(level) or budget.is_over:
                continue
            team = _Team(self._encoding, network, distances, budget, compiled)
            plan = budget.run.plan
            team.begin(self._unfinished if plan is None else team.routes_of(plan))
            team.cool(level, 1.0 if level == len(self._networks) - 1 else _LEVEL_SHARE)
            self._unfinished = team.best_next


class _Worker:
    """One thread's state."""

    def __init__(self, net: Network, penalty: Floats, random: Ints, compiled: bool) -> None:
        self.state, self.dials = empty_state(net, penalty, random), np.zeros(7)
        self.net, self._compiled = net, compiled
        self.is_open, self.is_own = (
            np.ones(len(net.twin), np.bool_),
            np.ones(len(net.task), np.bool_),
        )

    def adopt(self, following: Ints) -> None:
        KERNELS.load(adopt, self._compiled)(
            self.net, self.state, following, self.is_open, self.is_own
        )
        self.dials[BEST] = self.dials[FEWEST] = np.inf

    def advance(self, steps: int, stop: Ints) -> int:
        advance = KERNELS.load(search, self._compiled)
        taken = advance(self.net, self.state, self.dials, steps, stop) if self.is_own.any() else 0
        stop[0] = taken > 0
        return taken

    @property
    def nodes(self) -> Mask:
        return np.append(self.is_own, self.is_open)


class _Team:
    """The threads' work on one level. Routes are given by each node's successor."""

    def __init__(
        self,
        encoding: Encoding,
        net: Network,
        distances: Floats,
        budget: SearchBudget,
        compiled: bool,
    ) -> None:
        self._encoding, self._net, self._distances, self._budget = encoding, net, distances, budget
        self._visits, count = len(net.task), budget.run.threads if compiled else 1
        self._penalty = np.ones(len(net.least) + 1)
        self._shares = encoding.is_separable and count > 1
        self._shares &= self._visits >= _LEAST_VISITS_TO_SHARE * count
        seeds = budget.generator.integers(2**60, size=count).tolist()
        self._workers = [
            _Worker(
                net,
                self._penalty if self._shares else self._penalty.copy(),
                random_state(seed),
                compiled,
            )
            for seed in seeds
        ]
        self._steps, self._compiled = 20 if compiled else 1, compiled
        self._best, self._unit, self._heat = (np.inf, np.inf), 1.0, 1.0
        self.best_next = self._current = np.arange(self._visits + len(net.twin))

    def routes_of(self, plan: Timetable) -> Ints | None:
        """None if the plan has an option, or a crew, that the encoding does not."""
        problem, option = self._encoding.problem, self._encoding.option
        following, placed = np.arange(len(self.best_next)), Placement(problem, plan)
        visit, taken, first = (
            np.zeros(len(plan.options), np.int64),
            set(),
            self._net.ties.seat_start,
        )
        for row, (own, task) in enumerate(
            zip(plan.options.tolist(), placed.tasks.tolist(), strict=True)
        ):
            seats = range(first[task], first[task + 1])
            free = [
                seat
                for seat in seats
                if option[seat, problem.agent[own]] == own and seat not in taken
            ]
            if not free:
                return None
            visit[row] = free[0]
            taken.add(free[0])
        depot = self._visits + problem.agent[plan.options]
        following[visit] = depot
        following[np.where(placed.before < 0, depot, visit[placed.before])] = visit
        counts = np.bincount(self._net.bundle[visit], minlength=len(self._net.least))
        return (
            following
            if np.all((counts == 0) | (counts == np.diff(self._net.bundle_start)))
            else None
        )

    def begin(self, following: Ints | None) -> None:
        """Complete these routes, or build some, and find the scale of the costs from them."""
        worker, net = self._workers[0], self._net
        worker.net = net._replace(near=_NEAR_PLACES)
        worker.adopt(self._current if following is None else following)
        worker.advance(0, np.zeros(1, dtype=np.int64))
        self._collect([worker])
        self._budget.flush()
        state = worker.state
        self._current = state.links[:, routes.NEXT].copy()
        placed = indices(state.links[: self._visits, routes.ROUTE] >= 0)
        paid = np.abs(state.sums[placed, routes.PAID]).sum() + net.work_price * state.home.sum()
        paid += state.totals[1] if not net.can_be_early else 0.0
        self._unit = float(paid or abs(state.totals.sum()) or 1.0) / max(1, len(placed))
        self._tune(len(placed) / max(1, int(np.count_nonzero(state.size))))

    def _tune(self, length: float) -> None:
        """Set the workers' dials for routes of this mean length."""
        net, is_all_required = self._net, bool(self._net.is_required.all())
        self._heat = (length / _LONG_ROUTE) ** _HEAT_POWER if is_all_required else 1.0
        is_granular = net.is_simple and length >= _LONG_ROUTE and self._visits > 2 * _NEAR_PLACES
        near = _NEAR_PLACES if is_granular else _NEAR_ROUTES
        longest = _LONGEST_STRING if is_all_required else _LONGEST_OPTIONAL_STRING
        for worker in self._workers:
            worker.net = net._replace(
                near=near, is_granular=is_granular, opening_rate=_OPENING_RATE
            )
            worker.state.penalty[:] = _PENALTY * self._unit
            worker.dials[REMOVED] = min(_MEAN_REMOVED, 2 + self._visits / 4)
            worker.dials[LONGEST] = max(2.0, min(longest, length))
            worker.dials[CROSSING] = _CROSSING_RATE * (
                net.is_simple and len(net.least) == self._visits
            )
            worker.dials[LENIENCE] = self._unit
            worker.adopt(self._current)

    def cool(self, level: int, share: float) -> None:
        budget, rate = self._budget, 0.0
        with ThreadPoolExecutor(len(self._workers)) as pool:
            for _ in range(3 * self._compiled):
                rate = self._round(pool, _COLDEST)
            steps = rate * share * budget.run.remaining / self._visits
            hottest = max(_COLDEST, _HOTTEST * self._heat * min(1.0, steps / _AMPLE_STEPS) ** 0.5)
            for temperature, _ in cooling(budget, hottest, _COLDEST, share):
                if budget.run.level_is_closed(level):
                    break
                self._round(pool, temperature)

    def _round(self, pool: ThreadPoolExecutor, temperature: float) -> float:
        """Some steps on each thread. Returns how many are taken on the same routes in a second."""
        workers, stop, began = self._workers, np.zeros(1, dtype=np.int64), time.monotonic()
        if self._shares:
            self._divide()
        for worker in workers:
            worker.dials[TEMPERATURE] = temperature * self._unit
        others = [pool.submit(worker.advance, self._steps, stop) for worker in workers[1:]]
        taken = workers[0].advance(self._steps, stop) + sum(other.result() for other in others)
        for team in [workers] if self._shares else [[worker] for worker in workers]:
            self._collect(team)
        for worker in workers if self._shares else ():
            self._current = np.where(
                worker.nodes, worker.state.links[:, routes.NEXT], self._current
            )
        spent = max(time.monotonic() - began, 1e-6)
        self._steps = max(1, int(self._steps * min(_ROUND_SECONDS / spent, 10.0)))
        return taken / spent / (1 if self._shares else len(workers))

    def _divide(self) -> None:
        """Give each thread the routes on its side, as seen between two random visits."""
        net, visits, count = self._net, self._visits, len(self._workers)
        route = np.max([w.state.links[:visits, routes.ROUTE] for w in self._workers], axis=0)
        one, other = self._budget.generator.integers(visits, size=2)
        side = (self._distances[one] - self._distances[other])[
            net.bundled[net.bundle_start[net.bundle]]
        ]
        sizes = np.bincount(route + 1, minlength=len(net.twin) + 1)[1:]
        centre = totals(route + 1, side, len(sizes) + 1)[1:] / sizes.clip(min=1)
        cuts = np.quantile(np.where(route >= 0, centre[route], side), np.arange(1, count) / count)
        owner, empty = np.searchsorted(cuts, centre), indices(sizes == 0)
        turn = np.arange(len(empty)) + self._budget.generator.integers(count)
        owner[empty[np.argsort(net.twin[empty], kind="stable")]] = turn % count
        holder = np.where(route >= 0, owner[route], np.searchsorted(cuts, side))
        for number, worker in enumerate(self._workers):
            worker.is_open, worker.is_own = owner == number, holder == number
            worker.adopt(self._current)

    def _collect(self, workers: list[_Worker]) -> None:
        """Report the best routes of workers that share out the visits, if together they are the best yet."""
        busy = [worker for worker in workers if worker.is_own.any()]
        found = sum(w.dials[FEWEST] for w in busy), sum(w.dials[BEST] for w in busy)
        if found < self._best:
            self._best, following, starts = (
                found,
                np.arange(len(self.best_next)),
                np.zeros(self._visits),
            )
            for worker in busy:
                following = np.where(worker.nodes, worker.state.best_next, following)
                starts = np.where(worker.is_own, worker.state.best_start, starts)
            self.best_next = following
            if not found[0]:
                self._budget.report(partial(self._plan, following, starts))

    def _plan(self, following: Ints, starts: Floats) -> Timetable:
        visits, agents, successor = [], [], following.tolist()
        for agent in range(len(self._net.twin)):
            node = self._visits + agent
            while (node := successor[node]) < self._visits:
                visits.append(node)
                agents.append(agent)
        return Timetable(self._encoding.option[visits, agents], starts[visits].clip(min=0))


def warm_up() -> None:
    rules = "travel 1\nexactly 1 per task\nat most 1 per agent at a time\nminimize sum(travel)"
    instance = Instance(ScheduleProblem.of(loads(f"agents a\ntasks 1..2\nduration 1\n{rules}")))
    net = Encoding(instance).network(np.ones(1))[0]
    worker = _Worker(net, np.ones(3), random_state(0), compiled=True)
    worker.adopt(np.arange(3))
    worker.advance(0, np.zeros(1, dtype=np.int64))


KERNELS = Kernels(warm_up, adopt, search)
