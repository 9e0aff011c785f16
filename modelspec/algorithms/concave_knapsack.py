"""The best set of members in each group of a curve, when every member has a cost.

Put any price on load. Then no set is worth more than the most that the curve makes by buying load
at that price, plus the profits that the set's members make by selling theirs. This rules most
members in or out, and the sets of the others are searched. All groups are worked on at once.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from modelspec.arrays import Floats, Ints, Mask, by_group, indices, minima, ranges, totals
from modelspec.reductions.objective import ConcaveSum

# Partial sets to look at, in one group and in all. Past that, a group keeps the bound it has.
_MOST_STATES_EACH = 200_000
_MOST_STATES = 4_000_000
_LEAST_STATES_EACH = 500


@dataclass(frozen=True)
class Items:
    """Members that may be chosen. `alone` is the most that each can add to its group's worth."""

    member: Ints
    group: Ints
    load: Floats
    cost: Floats
    alone: Floats

    def take(self, rows: Ints) -> Items:
        return Items(*(column[rows] for column in vars(self).values()))


@dataclass(frozen=True)
class BestSets:
    """For each group: worth less cost of its `members`, a `bound` on that, and a `price` on load."""

    members: Ints
    value: Floats
    bound: Floats
    price: Floats


def best_sets(term: ConcaveSum, members: Ints, costs: Floats, depth: float = np.inf) -> BestSets:
    """Each group's best subset of these positions in the term. A cost may be negative.

    With a `depth`, only that many members of a group are searched, and its bound is looser.
    """
    count, group, loads = len(term.groups), term.groups.group[members], term.loads[members]
    free = indices(costs <= 0)
    base, paid = totals(group[free], loads[free], count), totals(group[free], costs[free], count)
    alone = term.worth(base[group] + loads, group) - term.worth(base)[group]
    # Returns diminish, so a member that does not pay on top of the free ones never does.
    items = Items(members, group, loads, costs, alone).take(indices((costs > 0) & (alone > costs)))
    cheap = _cheap_items(term, items, base)
    price, is_first, value = _cheapest_first(term, cheap, base, paid)

    search = SetSearch(term, items, price, base, paid, floor=value, keep_beaten=False)
    is_beaten, node = np.zeros(count, dtype=np.bool_), np.full(count, -1)
    for groups, values, nodes in search.sets(depth):
        better = indices(values > value[groups])
        better = better[np.argsort(values[better], kind="stable")]
        won = groups[better]
        value[won], node[won], is_beaten[won] = values[better], nodes[better], True
    beaten = indices(is_beaten)
    chosen = [members[free], cheap.member[is_first & ~is_beaten[cheap.group]]]
    chosen.append(search.members_of(beaten, node[beaten])[1])
    return BestSets(np.concatenate(chosen), value, np.maximum(value, search.unsearched), price)


def _by_group_then(group: Ints, key: Floats, count: int) -> Ints:
    order = np.argsort(key)
    return order[by_group(group[order], count)[0]]


def _cheap_items(term: ConcaveSum, items: Items, base: Floats) -> Items:
    """In order of cost for their load, those that could still pay once the cheapest is taken."""
    rate, count = items.cost / items.load, len(base)
    least, held = minima(items.group, rate, count), base.copy()
    cheapest = indices(rate == least[items.group])
    np.maximum.at(held, items.group[cheapest], base[items.group[cheapest]] + items.load[cheapest])
    cheap = indices(rate <= np.maximum(least, term.slope(held))[items.group])
    return items.take(cheap[_by_group_then(items.group[cheap], rate[cheap], count)])


def _cheapest_first(
    term: ConcaveSum, items: Items, base: Floats, paid: Floats
) -> tuple[Floats, Mask, Floats]:
    """Take items, which are in order of cost for their load, while that pays.

    Returns the price at which the taking stops, the items taken, and their value.
    """
    count, group = len(base), items.group
    full = totals(group, items.load, count)
    # In shares of the group's load, so that one running sum serves groups of any scale.
    shares = items.load / full[group]
    running = np.cumsum(shares) - shares
    first = np.searchsorted(group, np.arange(count))[group]
    before = base[group] + np.maximum(running - running[first], 0.0) * full[group]
    rate = items.cost / items.load
    price = term.slope(base + full)
    # Rates rise and slopes fall, so the greatest of their minima is where the two cross.
    np.maximum.at(price, group, np.minimum(rate, term.slope(before, group)))
    taken = term.worth(before + items.load, group) - term.worth(before, group) > items.cost
    taken &= rate <= price[group]
    held = base + totals(group, items.load * taken, count)
    return price, taken, term.worth(held) - paid - totals(group, items.cost * taken, count)


class SetSearch:
    """A search that lists sets of items, each added to a group's `base` load that cost `paid`.

    It leaves out none that is worth more than the group's `floor`, which the caller may raise as it
    goes. Without `keep_beaten`, it does leave out a set if another has more load for no more cost.
    Where it gives up, `unsearched` bounds what it has left out.
    """

    def __init__(
        self,
        term: ConcaveSum,
        items: Items,
        price: Floats,
        base: Floats,
        paid: Floats,
        floor: Floats,
        keep_beaten: bool,
    ) -> None:
        self._term, self._price, self._floor, self._keep_beaten = term, price, floor, keep_beaten
        count, group = len(base), items.group
        self._bought = np.minimum(term.best_load(price), base + totals(group, items.load, count))
        profit = np.minimum(price[group] * items.load, items.alone) - items.cost
        ahead = totals(group, profit.clip(min=0), count)
        room = self._most(np.arange(count), base) - paid + ahead - floor
        # Going against an item's profit loses that much, so only small profits leave a choice.
        is_open = np.abs(profit) < room[group]
        self._sure = sure = items.take(indices(~is_open & (profit > 0)))
        self._base = base + totals(sure.group, sure.load, count)
        self._paid = paid + totals(sure.group, sure.cost, count)
        order = indices(is_open)
        order = order[_by_group_then(group[order], -profit[order], count)]
        self._items, self._profit = items.take(order), profit[order]
        self._starts = np.searchsorted(self._items.group, np.arange(count + 1))
        self._parents: list[Ints] = [np.zeros(0, dtype=np.int64)]
        self._added: list[Ints] = [np.zeros(0, dtype=np.int64)]
        self.unsearched = np.full(count, -np.inf)

    def _most(self, group: Ints, held: Floats) -> Floats:
        """The most that the curve makes from this load, if it can buy more at the price."""
        bought = np.maximum(self._bought[group], held)
        return self._term.worth(bought, group) - self._price[group] * (bought - held)

    def sets(self, most_depth: float = np.inf) -> Iterator[tuple[Ints, Floats, Ints]]:
        """Batches of sets: their groups, their values, and the nodes that `members_of` takes."""
        items, starts, count = self._items, self._starts, len(self._base)
        group: Ints = np.arange(count)
        node: Ints = np.full(count, -1)
        held, paid = self._base, self._paid
        yield group, self._term.worth(held) - paid, node
        sizes, work, nodes = np.diff(starts), np.zeros(count, dtype=np.int64), 0
        allowed = _MOST_STATES // max(1, int(np.count_nonzero(sizes)))
        allowed = min(max(allowed, _LEAST_STATES_EACH), _MOST_STATES_EACH)
        # Sorting out the beaten sets pays only once they have multiplied.
        crowd = 2 * count
        ahead = totals(items.group, self._profit.clip(min=0), count)
        for depth in range(int(sizes.max(initial=0))):
            left = indices(sizes[group] > depth)
            group, held, paid, node = group[left], held[left], paid[left], node[left]
            item = starts[group] + depth
            # Profits fall, so once they are losses, any further set bears at least the next one.
            hope = self._most(group, held) - paid + ahead[group] + self._profit[item].clip(max=0)
            work += np.bincount(group, minlength=count)
            given_up = (work[group] > allowed) | (depth >= most_depth)
            np.maximum.at(self.unsearched, group[given_up], hope[given_up])
            left = indices((hope > self._floor[group]) & ~given_up)
            if not len(left):
                return
            if not self._keep_beaten and len(left) > crowd:
                left = left[_unbeaten(group[left], held[left], paid[left], count)]
                crowd = len(left) * 3 // 2
            group, held, paid, node = group[left], held[left], paid[left], node[left]
            item = item[left]
            ahead[group] -= self._profit[item].clip(min=0)

            more, dearer = held + items.load[item], paid + items.cost[item]
            new = indices(self._most(group, more) - dearer + ahead[group] > self._floor[group])
            self._parents.append(node[new])
            self._added.append(items.member[item[new]])
            grown, numbers = group[new], nodes + np.arange(len(new))
            nodes += len(new)
            yield grown, self._term.worth(more[new], grown) - dearer[new], numbers
            group, node = np.concatenate([group, grown]), np.concatenate([node, numbers])
            held, paid = np.concatenate([held, more[new]]), np.concatenate([paid, dearer[new]])

    def members_of(self, groups: Ints, nodes: Ints) -> tuple[Ints, Ints]:
        """For each member of these sets: which set it is in, and its position in the term."""
        parents, added = np.concatenate(self._parents), np.concatenate(self._added)
        order, starts = by_group(self._sure.group, len(self._base))
        sizes = np.diff(starts)[groups]
        which = np.arange(len(groups))
        owners = [np.repeat(which, sizes)]
        members = [self._sure.member[order[ranges(starts[groups], sizes)]]]
        while len(inner := indices(nodes >= 0)):
            which, nodes = which[inner], nodes[inner]
            owners.append(which)
            members.append(added[nodes])
            nodes = parents[nodes]
        return np.concatenate(owners), np.concatenate(members)


def _unbeaten(group: Ints, held: Floats, paid: Floats, count: int) -> Ints:
    """The sets that have more load than every cheaper one of their group."""
    order = _by_group_then(group, paid, count)
    rank = np.unique(held, return_inverse=True)[1]
    key = (group * len(held) + rank)[order]
    return order[np.diff(np.maximum.accumulate(key), prepend=-1) > 0]
