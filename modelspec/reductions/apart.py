"""The reduction of `apart where`: clique inequalities that cover the pairs."""

from collections import defaultdict

import numpy as np

from modelspec.arrays import Ints, first_seen_codes, indices, joined, least_by_group
from modelspec.model.constraints import Apart
from modelspec.model.digest import Ids, row_ids
from modelspec.reductions.builder import Builder, reduces

# Above this many, the pairs that no count helps to cover stay as they are.
_MOST_PAIRS_GROWN = 100_000


@reduces(Apart, last=True)
def _apart(rule: Apart, out: Builder) -> None:
    """Where counts allow one option on each side, a row holds all that clash across the two sides.

    Each pair is then in one row, and a plan meets at most one pair of a row, so the rows of a soft
    rule pay once a pair. A hard rule's other pairs grow into cliques.
    """
    groups = rule.groups
    ids = row_ids(out.options.ids[groups.members], groups.ids[groups.group])
    side, reasons = out.at_most_one.cliques(groups)
    rank = ids[least_by_group(side, ids)][side]
    pairs = np.array([rule.first, rule.second])[:, side[rule.first] != side[rule.second]]
    left, right = np.where(rank[pairs[0]] < rank[pairs[1]], pairs, pairs[::-1])
    # The members of one side that clash with the same members of another share a row.
    fan, first = first_seen_codes(left * len(ids) + side[right])
    reach = np.zeros(len(first), dtype=np.uint64)
    np.add.at(reach, fan, ids[right])
    row = first_seen_codes(row_ids(rank[left[first]], reach))[0][fan]
    heads = np.array([one[least_by_group(row, ids[one])] for one in (left, right)])
    row, member = np.divmod(
        np.unique(np.tile(row, 2) * len(ids) + np.append(left, right)), max(1, len(ids))
    )
    is_pair = np.bincount(row) == 2
    if out.prices is None and 0 < is_pair.sum() <= _MOST_PAIRS_GROWN:
        seeds, cliques = _grown(heads[:, is_pair], ids)
        heads, kept = np.hstack([heads[:, ~is_pair], seeds]), ~is_pair[row]
        numbers = np.repeat((~is_pair).sum() + np.arange(len(cliques)), list(map(len, cliques)))
        row = np.append((np.cumsum(~is_pair) - 1)[row[kept]], numbers)
        member = np.append(member[kept], joined(map(np.array, cliques)))
    group, (one, other) = groups.group[heads[0]], groups.members[heads]
    names = groups.extended(
        group, out.options.titled("one", one) | out.options.titled("other", other)
    )
    rows = out.matrix(row, groups.members[member], 1.0, -np.inf, np.ones(len(group)))
    out.limit(rows, names, group, relies_on=reasons)


def _grown(pairs: Ints, ids: Ids) -> tuple[Ints, list[list[int]]]:
    """A greedy edge clique cover, in order of id: the pair that each clique grew from, and its members."""
    by_id = np.argsort(ids)
    ranks = np.argsort(by_id)[pairs]
    order = np.lexsort(ranks)
    neighbours, covered = defaultdict[int, set[int]](set), defaultdict[int, set[int]](set)
    edges = ranks.T[order].tolist()
    for one, other in edges:
        neighbours[one].add(other)
        neighbours[other].add(one)
    is_seed, cliques = np.zeros(len(order), dtype=np.bool_), []
    for number, (one, other) in enumerate(edges):
        if other not in covered[one]:
            clique, common = [one, other], neighbours[one] & neighbours[other]
            while common:
                clique.append(min(common - covered[one] or common))
                common &= neighbours[clique[-1]]
            for member in clique:
                covered[member].update(clique)
            is_seed[number] = True
            cliques.append(by_id[clique].tolist())
    return pairs[:, order[indices(is_seed)]], cliques
