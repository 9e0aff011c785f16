"""The rows of the constraints that all kinds share, over a variable for each option."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from modelspec.arrays import Floats, Ints, Mask, indices, totals
from modelspec.certify.checker import Json
from modelspec.certify.witnesses import prices_entry, weights_entry
from modelspec.errors import ModelError
from modelspec.model.base import Model
from modelspec.model.columns import NamedRows
from modelspec.model.constraints import Constraint, Independence, Limit
from modelspec.model.matroids import Graphic, ListedSets
from modelspec.model.rows import Rows, linear_rows

from .program import Entries, Program, RowBlock
from .ranks import Flat, all_flats, spanned_flats, violated_flats
from .relaxation import LpSolution

_MOST_LISTED_FLATS = 20_000


def component_name(constraint: Constraint) -> str:
    return constraint.origin.label or f"line_{constraint.origin.line}"


class ConstraintRows:
    """`chosen[option]` is the program's binary variable for that option."""

    def __init__(self, program: Program, constraints: Sequence[Constraint], chosen: Ints) -> None:
        self._program, self._chosen = program, chosen
        self._rows = linear_rows(constraints)
        self._blocks: dict[Constraint, list[RowBlock]] = {
            constraint: [] for constraint in constraints
        }
        self._known_flats: set[tuple[Constraint, bytes]] = set()
        self.generated: list[Independence] = []
        for constraint in constraints:
            if constraint in self._rows:
                self._add_linear(constraint, self._rows[constraint])
            elif isinstance(constraint.system, ListedSets):
                self._add_listed(constraint, constraint.system)
            elif isinstance(constraint, Independence):
                self.generated.append(constraint)
                self._add_flats(constraint, spanned_flats(constraint.family, []))
                self._add_flats(
                    constraint, spanned_flats(constraint.family, constraint.groups.members.tolist())
                )

    def _add(
        self,
        constraint: Constraint,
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

    def _add_linear(self, constraint: Constraint, rows: Rows) -> None:
        lower, upper = rows.floor, rows.ceiling
        if isinstance(constraint, Limit) and not constraint.whole:
            # Where the language's tolerance is well inside the solver's, the user's number will do.
            largest = np.zeros(len(rows))
            np.maximum.at(largest, rows.row, np.abs(rows.amount))
            lower, upper = (
                np.where((np.abs(stated) <= 5) & (largest >= 1), stated, tolerant)
                for stated, tolerant in ((constraint.lower, lower), (constraint.upper, upper))
            )
        self._add(
            constraint,
            len(rows),
            [(rows.row, self._chosen[rows.option], rows.amount)],
            lower,
            upper,
            rows.names,
        )

    def _add_listed(self, constraint: Constraint, system: ListedSets) -> None:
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

    def _add_flats(self, constraint: Constraint, flats: Sequence[Flat]) -> bool:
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
            self._add_flats(c, violated_flats(c.family, point, has_time)) for c in self.generated
        ]
        return any(added)

    def cut(self, values: Floats) -> bool:
        """Add rows against whatever a whole solution breaks, if only by the solver's tolerance."""
        chosen = values[self._chosen] > 0.5
        rounded = values.copy()
        rounded[self._chosen] = chosen
        added = [self._cut_limit(limit, chosen) for limit in self._rows if isinstance(limit, Limit)]
        return self.cut_ranks(rounded) or any(added)

    def _cut_limit(self, limit: Limit, chosen: Mask) -> bool:
        """In a group that is over its limit, some option must change in a way that lowers the sum."""
        sums = limit.totals(chosen)
        excess = (sums > limit.ceiling) * 1.0 - (sums < limit.floor)
        for group in indices(excess).tolist():
            positions = limit.groups.positions[group]
            options, push = (
                limit.groups.members[positions],
                np.sign(limit.amounts[positions]) * excess[group],
            )
            push[(push > 0) != chosen[options]] = 0
            self._program.add_rows(
                "cover", 1, [(0, self._chosen[options], push)], upper=np.sum(push > 0) - 1
            )
        return bool(excess.any())

    def make_static(self, allowed: bool) -> None:
        """Add fixed rows that make the generated ones needless, for a file or for the user."""
        for constraint in self.generated:
            why = f"{constraint.origin} has exponentially many rows, which are generated while solving"
            if not allowed:
                raise ModelError(f"{why}; add --static to write an exact but weaker or larger form")
            if isinstance(constraint.family, Graphic):
                self._add_rooted_forest(constraint, constraint.family)
                continue
            blocks = [
                constraint.groups.members[positions] for positions in constraint.groups.positions
            ]
            flats = all_flats(constraint.family, blocks, _MOST_LISTED_FLATS)
            if flats is None:
                raise ModelError(f"{why}, and are too many to list")
            self._add_flats(constraint, flats)

    def _add_rooted_forest(self, constraint: Constraint, graph: Graphic) -> None:
        """Each edge points away from a root: a node has one parent at most, and lies deeper than it."""
        edges, nodes, name = constraint.groups.members, graph.node_count, component_name(constraint)
        parents = np.concatenate([graph.tails[edges], graph.heads[edges]])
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

    def witness(self, model: Model, solution: LpSolution) -> list[Json]:
        """The LP's prices, said of the user's constraints."""
        entries, reduced = [], solution.reduced[self._chosen]
        for constraint, blocks in self._blocks.items():
            if constraint in self._rows:
                if (prices := solution.prices[blocks[0].span]).any():
                    entries.append(
                        prices_entry(model, constraint, self._rows[constraint].names, prices)
                    )
                continue
            # The checker maximizes over the system exactly, so it may as well take all that is left.
            paid = charged(blocks, solution.prices, self._program.column_count)[self._chosen]
            weights = np.where(
                constraint.groups.spread(len(paid)) >= 0, np.maximum(paid + reduced, 0.0), 0.0
            )
            reduced = reduced + paid - weights
            if weights.any():
                entries.append(weights_entry(model, [constraint], weights))
        return entries


def charged(blocks: Sequence[RowBlock], prices: Floats, column_count: int) -> Floats:
    """What each column pays to these rows. Rows added since the prices were found cost nothing."""
    paid = np.zeros(column_count)
    for block in blocks:
        if block.first < len(prices):
            paid += totals(block.column, prices[block.span][block.row] * block.amount, column_count)
    return paid
