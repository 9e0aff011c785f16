"""Once the rows have prices, each group's best set is found on its own.

Those sets are the columns to add, and their values add up to the bound that the checker recomputes.
"""

from dataclasses import dataclass

import numpy as np

from modelspec.algorithms.concave_knapsack import BestSets, Items, SetSearch, best_sets
from modelspec.arrays import Floats, Ints, Mask, indices, least, maxima

from .decomposition import Decomposition, Sets

_ROUGH_DEPTH = 4


@dataclass(frozen=True)
class PricedSets:
    """The groups' best sets at some prices. `net` is each priced option's linear gain less what it pays."""

    prices: Floats
    net: Floats
    best: BestSets
    bound: float
    chosen: Ints


class Pricer:
    """The pricing of the options that are `kept`. Its bound holds for the plans made of them."""

    def __init__(self, parts: Decomposition, kept: Mask) -> None:
        self._parts, self._term, self.kept = parts, parts.term, kept
        groups = parts.term.groups
        # The curve's members come first, and the other options after them.
        self._members = indices(kept[groups.members])
        self._group, self._loads = groups.group[self._members], parts.term.loads[self._members]
        self._alone = parts.term.worth(self._loads, self._group)
        outside = indices(kept & (parts.group_of < 0))
        self.options = np.concatenate([groups.members[self._members], outside])
        self._linear = parts.linear[self.options]
        self._rows = parts.rows.over(self.options)

    def price(self, prices: Floats, is_rough: bool = False) -> PricedSets:
        parts, count = self._parts, len(self._members)
        net, depth = self._linear - self._rows.charges(prices), _ROUGH_DEPTH if is_rough else np.inf
        useful = indices(self._alone + net[:count] > 0)
        best = best_sets(self._term, self._members[useful], -net[useful], depth)
        outside, priced = count + indices(net[count:] > 0), indices(prices)
        limits = np.where(prices > 0, parts.rows.ceiling, parts.rows.floor)[priced]
        bound = prices[priced] @ limits + best.bound.sum() + net[outside].sum()
        chosen = np.concatenate([self._term.groups.members[best.members], self.options[outside]])
        return PricedSets(prices, net, best, float(bound), chosen)

    def promising(self, priced: PricedSets, count: int) -> Ints:
        """About `count` options that come closest to being chosen: in all, by group and by row."""
        inside, row, column = len(self._members), self._rows.row, self._rows.column
        profit = priced.net.copy()
        profit[:inside] += np.minimum(priced.best.price[self._group] * self._loads, self._alone)
        in_group = maxima(self._group, profit[:inside], len(self._term.groups))
        in_row = maxima(row, profit[column], len(priced.prices))
        picks = [
            least(-profit, count // 3),
            least(in_group[self._group] - profit[:inside], count // 3),
            column[least(in_row[row] - profit[column], count // 3)],
        ]
        return np.concatenate([priced.chosen, self.options[np.concatenate(picks)]])

    def near_best(self, priced: PricedSets, loss: float, most: int) -> Sets | None:
        """Every set that a plan within `loss` of the bound can hold; None if there are over `most`."""
        inside, none = len(self._members), np.zeros(len(self._term.groups))
        floor = priced.best.bound - loss
        costs, price = -priced.net[:inside], priced.best.price
        items = Items(self.options[:inside], self._group, self._loads, costs, self._alone)
        search = SetSearch(self._term, items, price, none, none, floor, keep_beaten=True)
        groups, nodes, count = [], [], 0
        for group, value, node in search.sets():
            near = indices(value > floor[group])
            groups.append(group[near])
            nodes.append(node[near])
            if (count := count + len(near)) > most:
                return None
        if np.any(search.unsearched > floor):
            return None
        group = np.concatenate(groups)
        outside = self._parts.sets_of(self.options[inside:][priced.net[inside:] > -loss])
        return Sets(group, *search.members_of(group, np.concatenate(nodes))) + outside
