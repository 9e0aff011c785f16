"""The master problem, by an augmented Lagrangian whose steps are pairwise Frank-Wolfe moves.

The prices move after every agent, so it needs far fewer rounds than a simplex master does when the
columns are long, and a round costs little more than its pricing.
"""

import numpy as np

from modelspec.arrays import Floats, Ints

from ...common.compiled import Kernels, random_state
from .encoding import Encoding
from .pricing import Graph, Limits, Mix, Resources, Small, fill_reach
from .steps import dual_bound, improve_mix, reroster

_SLOTS = 64


class Master:
    """A mix of rosters for each agent. If `relaxed`, an agent's totals are priced like any other row."""

    def __init__(self, code: Encoding, seeds: tuple[int, ...], relaxed: bool = False) -> None:
        self.code, self.relaxed = code, relaxed
        self.limits = code.everything if relaxed else code.linking
        self.draw = np.random.default_rng([seed % 2**64 for seed in seeds])
        self.mix = _empty_mix(code.graph, self.limits, code.resources, random_state(*seeds))

    def start_from(self, paths: Ints, paid: Floats) -> None:
        """Put all of each agent's weight on one path. The multipliers stay."""
        mix, graph, limits = self.mix, self.code.graph, self.limits
        mix.paths[:], mix.paid[:] = paths[:, None], 0.0 if self.relaxed else paid[:, None]
        mix.weight[:], mix.share[:] = np.arange(_SLOTS) == 0, 0.0
        is_layer = np.arange(self.code.depth) < graph.depth[:, None]
        mix.share[(paths + graph.first_label[:-1, None])[is_layer]] = 1.0
        loads = np.repeat(mix.share, np.diff(limits.first)) * limits.amount
        mix.load[:] = np.bincount(limits.row, loads, len(mix.load))

    def improve(
        self, agents: Ints, beam: int, stiffness: float, pull: float, pace: float, steps: int
    ) -> None:
        """A round of column generation over these agents, in a random order."""
        model = self.code.graph, self.limits, self.code.resources, self.mix
        order = self.draw.permutation(agents)
        KERNELS.load(improve_mix)(*model, order, beam, stiffness, pull, pace, steps)

    def heaviest(self) -> tuple[Ints, Floats]:
        """Each agent's path of most weight, and what it pays for its totals."""
        slot = np.arange(self.code.agents), self.mix.weight.argmax(axis=1)
        return self.mix.paths[slot], self.mix.paid[slot]

    def reroster(
        self, paths: Ints, paid: Floats, agents: Ints, beam: int, compiled: bool = True
    ) -> float:
        """Improve these agents' paths in place, one at a time. Returns the plan's cost."""
        model = self.code.graph, self.code.linking, self.code.resources, self.mix
        order = self.draw.permutation(agents)
        return KERNELS.load(reroster, compiled)(*model, paths, paid, order, beam)


def _empty_mix(graph: Graph, limits: Limits, resources: Resources, random: Ints) -> Mix:
    shape, rows = (len(graph.depth), _SLOTS), len(limits.floor)
    paths = np.zeros((*shape, graph.depth.max()), dtype=np.int64)
    sizes = shape, shape, graph.cost.shape, (rows,), (rows,), resources.floor.shape
    weight, paid, share, load, centre, multipliers = (np.zeros(size) for size in sizes)
    return Mix(paths, weight, paid, share, load, centre, multipliers, random)


def warm_up() -> None:
    def small(*numbers: int) -> Small:
        return np.array(numbers, dtype=np.uint32)

    one, zero, table = np.array([1]), np.zeros(1), np.zeros((1, 1))
    graph = Graph(one, np.array([0, 2]), np.array([0, 1]), small(0, 1, 1), small(1), small(0), zero)
    limits = Limits(small(0, 1), small(0), zero, zero, zero, zero, zero)
    singles = np.zeros((2, 1), np.float32)
    resources = Resources(one, singles, table, table, table, table, singles, singles)
    mix = _empty_mix(graph, limits, resources, random_state(0))
    KERNELS.load(fill_reach)(graph, resources, 0)
    KERNELS.load(dual_bound)(graph, limits, zero)
    KERNELS.load(improve_mix)(graph, limits, resources, mix, one[:0], 1, 1.0, 0.0, 1.0, 1)
    KERNELS.load(reroster)(graph, limits, resources, mix, mix.paths[0, :1], zero, one[:0], 1)


KERNELS = Kernels(warm_up, fill_reach, dual_bound, improve_mix, reroster)
