"""The rows of the constraints that all kinds share, over a variable for each option."""

from collections.abc import Callable, Sequence
from typing import assert_never

import numpy as np
from numpy.typing import ArrayLike

from modelspec.arrays import Floats, Ints, indices
from modelspec.certify.witnesses import RuleEntry, price_entries, weights_entry
from modelspec.errors import ModelError
from modelspec.model.columns import NamedRows, Options
from modelspec.model.matroids import Graphic, ListedSets
from modelspec.reductions.primitives import Family, Primitive, Rows

from .program import Entries, Program, RowBlock
from .rank_cuts import Flat, all_flats, spanned_flats, violated_flats
from .relaxation import LpSolution

_MOST_LISTED_FLATS = 20_000


def component_name(constraint: Primitive) -> str:
    return constraint.origin.label or f"line_{constraint.origin.line}"


class ConstraintRows:
    """The rows of some primitives. `chosen` has the program's variable for each of their columns."""

    def __init__(self, program: Program, constraints: Sequence[Primitive], chosen: Ints) -> None:
        self._program, self._chosen = program, chosen
        self._blocks: dict[Primitive, list[RowBlock]] = {one: [] for one in constraints}
        self._known_flats: set[tuple[Family, bytes]] = set()
        self.generated: list[Family] = []
        for constraint in constraints:
            if isinstance(constraint, Rows):
                self._add_linear(constraint)
            elif not isinstance(constraint, Family):
                assert_never(constraint)
            elif isinstance(constraint.system, ListedSets):
                self._add_listed(constraint, constraint.system)
            else:
                self.generated.append(constraint)
                for elements in (list[int](), constraint.groups.members.tolist()):
                    self._add_flats(constraint, spanned_flats(constraint.system, elements))

    def _add(
        self,
        constraint: Primitive,
        count: int,
        entries: list[Entries],
        lower: ArrayLike,
        upper: ArrayLike,
        names: NamedRows | None = None,
    ) -> None:
        block = self._program.add_rows(
            component_name(constraint), count, entries, lower, upper, names
        )
        self._blocks[constraint].append(block)

    def _add_linear(self, rows: Rows) -> None:
        lower, upper = rows.floor, rows.ceiling
        if rows.stated is not None and not rows.whole:
            # Where the language's tolerance is well inside the solver's, the user's number will do.
            is_large = rows.sums(np.abs(rows.amount) >= 1) > 0
            lower, upper = (
                np.where((np.abs(stated) <= 5) & is_large, stated, tolerant)
                for stated, tolerant in zip(rows.stated, (lower, upper), strict=True)
            )
        entries = rows.row, self._chosen[rows.column], rows.amount
        self._add(rows, len(rows), [entries], lower, upper, rows.names)

    def _add_listed(self, constraint: Family, system: ListedSets) -> None:
        """An option needs one of the sets that hold it, and each group uses at most one set."""
        members = constraint.groups.members
        sizes = [len(family) for family in system.families]
        used = self._program.add_columns(
            f"{component_name(constraint)}_set", sum(sizes), integer=True
        )
        sets = [listed for family in system.families for listed in family]
        holders = np.repeat(used, [len(listed) for listed in sets])
        held = np.searchsorted(members, [option for listed in sets for option in listed])
        self._add(
            constraint,
            len(members),
            [(np.arange(len(members)), self._chosen[members], 1), (held, holders, -1)],
            -np.inf,
            0,
        )
        self._add(
            constraint,
            len(sizes),
            [(np.repeat(np.arange(len(sizes)), sizes), used, 1)],
            -np.inf,
            1,
            constraint.groups,
        )

    def _add_flats(self, constraint: Family, flats: Sequence[Flat]) -> bool:
        new = [
            (flat, rank)
            for flat, rank in flats
            if (constraint, flat.tobytes()) not in self._known_flats
        ]
        self._known_flats.update((constraint, flat.tobytes()) for flat, _ in new)
        if new:
            entries: list[Entries] = [
                (row, self._chosen[flat], 1) for row, (flat, _) in enumerate(new)
            ]
            self._add(constraint, len(new), entries, -np.inf, [rank for _, rank in new])
        return bool(new)

    def cut_ranks(self, values: Floats, has_time: Callable[[], bool] = lambda: True) -> bool:
        """Add the rank inequalities that a solution, whole or fractional, breaks."""
        point = values[self._chosen]
        added = [
            self._add_flats(c, violated_flats(c.system, point[: c.system.size], has_time))
            for c in self.generated
        ]
        return any(added)

    def cut(self, values: Floats) -> bool:
        """Add rows against whatever a whole solution breaks, if only by the solver's tolerance."""
        rounded = np.where(self._program.integer, np.rint(values), values)
        stated = [one for one in self._blocks if isinstance(one, Rows) and one.stated is not None]
        added = [self._add_covers(rows, rounded[self._chosen]) for rows in stated]
        return self.cut_ranks(rounded) or any(added)

    def _add_covers(self, rows: Rows, point: Floats) -> bool:
        """In a row that is over its limit, some binary must change in a way that lowers the sum."""
        sums, program = rows.activity(point, precise=True), self._program
        is_binary = (program.integer & (program.upper <= 1))[self._chosen[rows.column]]
        excess = ((sums > rows.ceiling) * 1.0 - (sums < rows.floor)) * (rows.sums(~is_binary) == 0)
        for row in indices(excess).tolist():
            columns, amounts = rows.members(row)
            push = np.sign(amounts) * excess[row]
            push[(push > 0) != (point[columns] > 0)] = 0
            program.add_rows(
                "cover", 1, [(0, self._chosen[columns], push)], upper=np.sum(push > 0) - 1
            )
        return bool(excess.any())

    def make_static(self, allowed: bool) -> None:
        """Add fixed rows that make the generated ones needless, for a file or for the user."""
        for constraint in self.generated:
            why = f"{constraint.origin} has exponentially many rows, which are generated while solving"
            if not allowed:
                raise ModelError(f"{why}; add --static to write an exact but weaker or larger form")
            if isinstance(constraint.system, Graphic):
                self._add_rooted_forest(constraint, constraint.system)
                continue
            blocks = [
                constraint.groups.members[positions] for positions in constraint.groups.positions
            ]
            flats = all_flats(constraint.system, blocks, _MOST_LISTED_FLATS)
            if flats is None:
                raise ModelError(f"{why}, and are too many to list")
            self._add_flats(constraint, flats)

    def _add_rooted_forest(self, constraint: Family, graph: Graphic) -> None:
        """Each edge points away from a root: a node has one parent at most, and lies deeper than it."""
        edges, nodes, name = constraint.groups.members, graph.node_count, component_name(constraint)
        parents = np.concatenate([graph.tails, graph.heads])
        children, arcs = np.roll(parents, len(edges)), np.arange(2 * len(edges))
        points = self._program.add_columns(f"{name}_arc", len(arcs), integer=True)
        depth = self._program.add_columns(f"{name}_depth", nodes, 0, nodes - 1, integer=False)
        self._add(
            constraint,
            len(edges),
            [
                (np.tile(np.arange(len(edges)), 2), points, 1),
                (np.arange(len(edges)), self._chosen[edges], -1),
            ],
            0,
            0,
        )
        self._add(constraint, nodes, [(children, points, 1)], -np.inf, 1)
        self._add(
            constraint,
            len(arcs),
            [(arcs, depth[parents], 1), (arcs, depth[children], -1), (arcs, points, nodes)],
            -np.inf,
            nodes - 1,
        )

    def witness(self, options: Options, solution: LpSolution) -> list[RuleEntry]:
        """The LP's prices, said of the user's constraints."""
        chosen, entries = self._chosen[: len(options)], list[RuleEntry]()
        reduced = solution.reduced[chosen]
        for constraint, blocks in self._blocks.items():
            if isinstance(constraint, Rows):
                entries += price_entries([constraint], solution.prices[blocks[0].span])
                continue
            # The checker maximizes over the system exactly, so it may as well take all that is left.
            own, weights = constraint.groups.members, np.zeros(len(options))
            reduced[own] += charged(blocks, solution.prices, self._program.column_count)[
                chosen[own]
            ]
            weights[own] = reduced[own].clip(min=0)
            reduced[own] -= weights[own]
            if weights[own].any():
                entries.append(weights_entry(options, [constraint], weights))
        return entries


def charged(blocks: Sequence[RowBlock], prices: Floats, column_count: int) -> Floats:
    """What each column pays to these rows. Rows added since the prices were found cost nothing."""
    paid = np.zeros(column_count)
    for block in blocks:
        if block.first < len(prices):
            np.add.at(paid, block.column, prices[block.span][block.row] * block.amount)
    return paid
