"""What the linear and the bilinear form share: bids, visits, slots, constraints and objectives."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from modelspec.algorithms.bidding.symmetry import VisitPartition, is_linear
from modelspec.arrays import Floats, Ints, indices, mask_of
from modelspec.certify.checker import Json
from modelspec.model.bidding import BiddingModel, BidPlan
from modelspec.model.columns import NamedRows, groups_by_role

from ...common.milp.constraints import ConstraintRows
from ...common.milp.formulation import Formulation
from ...common.milp.program import Gain, Program, RowBlock
from ...common.milp.relaxation import LpSolution
from ...common.milp.terms import rows_for
from ..linking_rows import LinkingBlock, LinkingRows
from ..timetable import laid_out
from .presolve import Presolved


class VisitFormulation(Formulation):
    """The base of both programs: a binary `accept` a bid, and a whole number of `visits` a cell.

    `accept[bid]` and `visits[cell]` are their columns, or -1 for what presolve leaves out.
    `settled` has the bid of each client that is left with a single one, which asks for nothing.
    A model that is not linear has a cell for each visit, and keeps them all.
    """

    def __init__(self, model: BiddingModel, cells: VisitPartition, presolved: Presolved) -> None:
        self.model, self.cells, self.presolved = model, cells, presolved
        self.program, self.senses = Program(), model.senses
        bids, linear = model.bids, is_linear(model)
        self.settled = self._settled_bids()
        self.bids = indices(presolved.bids & (self.settled[bids.client] < 0))
        self.used = indices(presolved.most > 0) if linear else np.arange(len(cells))
        self.accept, self.visits = np.full(len(bids), -1), np.full(len(cells), -1)
        self.accept[self.bids] = self.program.add_columns(
            "accept", len(self.bids), integer=True, names=_rows_of(model.bid_rows, self.bids)
        )
        self.visits[self.used] = self.program.add_columns(
            "visits",
            len(self.used),
            upper=presolved.most[self.used],
            integer=True,
            names=_rows_of(cells.names, self.used),
        )
        self.shared = LinkingRows(model, cells, limits=linear)
        self.shared_blocks = [self._add_shared(block) for block in self.shared.blocks]
        self._add_client_rows()
        self.constraints = ConstraintRows(
            self.program, () if linear else model.constraints, self.visits
        )
        self.terms = [
            [rows_for(self.program, term, self.visits) for term in level.terms]
            for level in model.levels
        ]
        self.gains = [self._gain(level) for level in range(len(model.levels))]

    def _settled_bids(self) -> Ints:
        bids, kept = self.model.bids, self.presolved.bids
        if self.presolved.gains is None:
            return np.full(len(bids.first), -1)
        is_only = kept & (np.add.reduceat(kept * 1, bids.first) == 1)[bids.client]
        return bids.best(np.where(is_only & ~bids.amounts.any(axis=1), 0.0, -np.inf))

    def _add_shared(self, block: LinkingBlock) -> RowBlock:
        columns = (self.accept if block.is_on_bids else self.visits)[block.column]
        kept = columns >= 0
        entries = [(block.row[kept], columns[kept], block.amount[kept])]
        return self.program.add_rows(
            block.name, len(block.lower), entries, block.lower, block.upper, block.names
        )

    def _add_client_rows(self) -> None:
        model, cells, used = self.model, self.cells, self.used
        choices, open_to = self.accept[self.bids], (self.settled < 0) * 1.0
        entries = [(model.bids.client[self.bids], choices, 1)]
        self.program.add_rows("one_bid", len(open_to), entries, open_to, open_to, model.client_rows)
        roles = ("slot", "client")[len(cells.slot_sizes) == 1 :]
        groups = groups_by_role(model.options, roles, cells.option[used])
        room = np.zeros(len(groups))
        room[groups.group] = cells.slot_sizes[cells.slot[used]]
        entries = [(groups.group, self.visits[used], 1)]
        self.program.add_rows("client_slots", len(groups), entries, upper=room, names=groups)

    def _gain(self, number: int) -> Gain:
        level, worth = self.model.levels[number], self.model.bid_gains(number)
        parts = [
            Gain(self.accept[self.bids], worth[self.bids]),
            Gain(self.visits[self.used], level.linear[self.cells.option[self.used]]),
            *(rows.gain for rows in self.terms[number]),
        ]
        return Gain(
            np.concatenate([part.columns for part in parts]),
            np.concatenate([part.amounts for part in parts]),
            level.constant + float(worth[self.settled[self.settled >= 0]].sum()),
        )

    def decode(self, values: Floats) -> BidPlan | None:
        counts, accepted = np.zeros(len(self.cells), dtype=np.int64), self.settled.copy()
        counts[self.used] = np.rint(values[self.visits[self.used]])
        chosen = self.bids[values[self.accept[self.bids]] > 0.5]
        accepted[self.model.bids.client[chosen]] = chosen
        return laid_out(self.model, self.cells, counts, accepted)

    def encode(self, plan: BidPlan) -> Floats | None:
        if not self.presolved.bids[plan.accepted].all():
            return None
        values = np.full(self.program.column_count, np.nan)
        values[self.accept[self.bids]] = mask_of(plan.accepted, len(self.model.bids))[self.bids]
        counts = np.minimum(self.cells.counts(plan.visits), self.presolved.most)
        values[self.visits[self.used]] = counts[self.used]
        for terms in self.terms:
            for rows in terms:
                rows.encode(counts > 0, values)
        return values

    def cut(self, values: Floats, level: int) -> bool:
        added = [
            rows.cut(values, whole=True) for terms in self.terms[: level + 1] for rows in terms
        ]
        return (not is_linear(self.model) and self.constraints.cut(values)) or any(added)

    def cut_fractional(self, values: Floats, level: int, has_time: Callable[[], bool]) -> bool:
        """Tighten the LP relaxation around one of its solutions."""
        added = [rows.cut(values, whole=False) for rows in self.terms[level]]
        ranked = bool(self.constraints.generated) and self.constraints.cut_ranks(values, has_time)
        return ranked or any(added)

    def witness(self, solution: LpSolution, level: int) -> list[Json]:
        prices = np.concatenate([solution.prices[block.span] for block in self.shared_blocks])
        entries = self.shared.witness(prices)
        if not is_linear(self.model):
            entries += self.constraints.witness(self.model, solution)
        terms = self.terms[level] if solution.feasible else []
        return entries + [rows.witness(solution.prices) for rows in terms]


def _rows_of(named: NamedRows, rows: Ints) -> NamedRows:
    return NamedRows(len(rows), {key: column.take(rows) for key, column in named.columns.items()})
