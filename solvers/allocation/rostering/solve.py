"""The method as a whole: a first plan, the prices that bound all plans, and dives from those prices."""

import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from modelspec.arrays import Floats, Ints, indices
from modelspec.reductions.allocation import AllocationProblem
from modelspec.run.cache import Key
from modelspec.run.context import Run

from ...common.progress import is_settled
from .decomposition import Unsuitable, decompose
from .encoding import Encoding
from .master import KERNELS, Master
from .pricing import fill_reach
from .steps import dual_bound

_BEAM, _WIDEST_BEAM = 8, 512
_BOUND_SHARE = 0.3
# The rounds between two looks at the bound, and the most that are spent on it.
_BOUND_ROUNDS, _MOST_BOUND_ROUNDS = 50, 4000
# The search ends after this many dives an agent that bring nothing, and twice as many as came before them.
_PATIENCE = 4
# With no plan after this many there may be none, which only other methods can show.
_DIVES_FOR_A_PLAN = 8
# With less time than this, the other methods use it better than waiting for the compiler does.
_WORTH_WAITING = 20.0


class _Search:
    """What the threads share: the prices of the relaxation, and the best paths so far."""

    def __init__(self, code: Encoding) -> None:
        self.code, self.agents = code, np.arange(code.agents)
        self.best = (
            np.zeros((code.agents, code.depth), dtype=np.int64),
            np.full(code.agents, np.inf),
        )
        self.cost, self._is_feasible = np.inf, False
        self.prices: Floats | None = None
        self.dives = self.last_gain = 0
        self._lock = threading.Lock()

    def offer(self, paths: Ints, paid: Floats, cost: float, run: Run) -> None:
        """Keep a plan that is as good as the best, so that the search drifts over plateaus."""
        with self._lock:
            is_feasible = self._is_feasible
            if cost < self.cost - 1e-9 or not is_feasible:
                is_feasible = run.propose(self.code.plan(paths))
            held = not self._is_feasible, self.cost
            if (not is_feasible, cost + 1e-9) < held:
                self.last_gain = self.dives
            if (not is_feasible, cost - 1e-9) < held:
                self.best, self.cost = (paths.copy(), paid.copy()), cost
                self._is_feasible = is_feasible

    def construct(self, run: Run) -> bool:
        """Roster one agent after another, as plain Python until the machine code is there."""
        master, (paths, paid), code = Master(self.code, (run.seed,)), self.best, self.code
        for agent in indices(np.isinf(paid)).tolist():
            is_compiled = KERNELS.ready(announce=run.announce)
            KERNELS.load(fill_reach, is_compiled)(code.graph, code.resources, agent)
            # Each try also improves the multipliers of the agent's totals.
            for beam in np.geomspace(_BEAM, _WIDEST_BEAM, 13).astype(int).tolist():
                if run.remaining <= 0:
                    return False
                is_compiled = KERNELS.ready()
                width = beam if is_compiled else min(beam, 4 * _BEAM)
                self.cost = master.reroster(paths, paid, np.array([agent]), width, is_compiled)
                if paid[agent] == 0 or (paid[agent] <= 1 and beam > _BEAM):
                    break
        return True

    def bound(self, run: Run) -> None:
        """Solve the master with the totals priced, so that a plain shortest path checks the bound."""
        code, master = self.code, Master(self.code, (run.seed,), relaxed=True)
        master.start_from(*self.best)
        self.prices, best, stiffness = master.mix.centre.copy(), -np.inf, 0.3
        for rounds in range(1, _MOST_BOUND_ROUNDS + 1):
            master.improve(self.agents, 0, stiffness, 0.0, 0.5, 4)
            if rounds % _BOUND_ROUNDS and run.remaining > 0:
                continue
            value = KERNELS.load(dual_bound)(code.graph, code.everything, master.mix.centre)
            if value < best + 5e-4 * max(abs(value), 1.0):
                # Softer prices settle closer to the best ones, but take longer to get there.
                stiffness /= 2
            if value > best:
                self.prices, best = master.mix.centre.copy(), value
            if stiffness < 0.002 or run.remaining <= 0:
                break
        run.prove(code.parts.witness(code.prices(self.prices)))

    def keep_diving(self, run: Run, thread: int) -> None:
        master = Master(self.code, (run.seed, thread))
        draw, is_first = master.draw, True
        while (
            not is_settled(run) and self.dives < _PATIENCE * self.code.agents + 3 * self.last_gain
        ):
            if run.plan is None and self.dives >= _DIVES_FOR_A_PLAN:
                break
            agents, rounds = self.agents, int(draw.integers(100, 300))
            stiffness = 0.03 * 4 ** draw.random()
            if not is_first and draw.random() < 0.7:
                count = max(2, round(len(agents) * draw.uniform(0.2, 0.6)))
                agents, rounds = draw.permutation(agents)[:count], rounds // 2
            self._dive(master, agents, rounds, stiffness, run)
            self.dives, is_first = self.dives + 1, False

    def _dive(self, master: Master, agents: Ints, rounds: int, stiffness: float, run: Run) -> None:
        """Generate columns for these agents, while a growing pull makes their mixes whole."""
        assert self.prices is not None
        master.start_from(*self.best)
        master.mix.centre[:] = self.prices * self.code.is_linking
        seconds = min(run.remaining, 1e9)
        for done in range(1, rounds + 1):
            # A dive that the clock would cut short goes faster.
            progress = max(done / rounds, 1.1 * (1 - min(run.remaining, 1e9) / max(seconds, 1e-9)))
            pull = 0.7 * stiffness * max(0.0, progress - 0.2)
            master.improve(agents, _BEAM, stiffness, pull, 0.1, 10)
            if done % 10 == 0 or progress >= 1:
                paths, paid = master.heaviest()
                self.offer(paths, paid, master.reroster(paths, paid, agents, _BEAM), run)
                if progress >= 1 or is_settled(run):
                    break


_SEARCH = Key[_Search | None]()


def _search_of(problem: AllocationProblem, run: Run) -> _Search | None:
    def make() -> _Search | None:
        try:
            return _Search(Encoding(problem, decompose(problem)))
        except Unsuitable:
            return None

    return run.cache.once(_SEARCH, make)


def bound_by_rosters(problem: AllocationProblem, run: Run) -> bool:
    """Find the checked bound, if the method applies and is compiled. Returns whether it has."""
    search = _search_of(problem, run)
    if search is not None and search.prices is None and KERNELS.ready() and search.construct(run):
        search.bound(run)
    return search is not None and search.prices is not None


def solve_rosters(problem: AllocationProblem, run: Run, must_wait: bool = True) -> bool:
    """Returns whether the method applies. It leaves the time that is left once it stalls."""
    search = _search_of(problem, run)
    if search is None:
        return False
    must_wait = must_wait or run.remaining > _WORTH_WAITING
    if not search.construct(run):
        return True
    search.offer(*search.best, search.cost, run)
    if not KERNELS.ready(run.remaining if must_wait else 0.0) and not KERNELS.failure:
        return True
    if search.prices is None:
        with run.phase("bound"):
            search.bound(run.within(_BOUND_SHARE * run.remaining))
    search.last_gain = search.dives = 0
    with ThreadPoolExecutor(run.threads) as pool:
        list(pool.map(lambda thread: search.keep_diving(run, thread), range(run.threads)))
    run.note(dives=search.dives)
    return True
