"""The reduction of `apart where`: clique inequalities that cover the pairs."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from modelspec.arrays import Ints, distinct, first_seen_codes, indices, joined, least_by_group
from modelspec.model.constraints import Apart
from modelspec.model.digest import Ids, row_ids
from modelspec.reductions.builder import Builder, reduces

# Above this many, the pairs that no count helps to cover stay as they are.
_MOST_PAIRS_GROWN = 100_000


class _Cover(NamedTuple):
    """Sets of members: `member[i]` is in set `row[i]`. Set r is named by the pair `heads[:, r]`."""

    heads: Ints
    row: Ints
    member: Ints


@reduces(Apart, last=True)
def _apart(rule: Apart, out: Builder) -> None:
    """A row for each set of a cover, which lets one of its options be chosen."""
    groups = rule.groups
    ids = row_ids(out.options.ids[groups.members], groups.ids[groups.group])
    side, reasons = out.at_most_one.cliques(groups)
    cover = _bicliques(np.array([rule.first, rule.second]), side, ids)
    if out.prices is None:
        cover = _with_pairs_grown(cover, ids)
    group, (one, other) = groups.group[cover.heads[0]], groups.members[cover.heads]
    titles = out.options.titled("one", one) | out.options.titled("other", other)
    rows = out.matrix(cover.row, groups.members[cover.member], 1.0, -np.inf, np.ones(len(group)))
    out.limit(rows, groups.extended(group, titles), group, relies_on=reasons)


def _bicliques(pairs: Ints, side: Ints, ids: Ids) -> _Cover:
    """Sets of members from two sides, in which each of one side clashes with each of the other.

    Counts allow one option of a `side`, so a plan meets at most one pair of a set. As each pair across
    two sides is in one set, the rows of a soft rule pay once a pair.
    """
    rank = ids[least_by_group(side, ids)][side]
    pairs = pairs[:, side[pairs[0]] != side[pairs[1]]]
    left, right = np.where(rank[pairs[0]] < rank[pairs[1]], pairs, pairs[::-1])
    # A fan is one member's pairs with one side, and its reach is a hash of those that it meets there.
    fan, first = first_seen_codes(left * len(ids) + side[right])
    reach = np.zeros(len(first), dtype=np.uint64)
    np.add.at(reach, fan, ids[right])
    # The fans of one side with the same reach make a set.
    row = first_seen_codes(row_ids(rank[left[first]], reach))[0][fan]
    heads = np.array([ends[least_by_group(row, ids[ends])] for ends in (left, right)])
    entries = distinct(np.tile(row, 2) * len(ids) + np.append(left, right))
    return _Cover(heads, *np.divmod(entries, max(1, len(ids))))


def _with_pairs_grown(cover: _Cover, ids: Ids) -> _Cover:
    """The cover with cliques in place of the sets that are single pairs."""
    is_pair = np.bincount(cover.row) == 2
    if not 0 < is_pair.sum() <= _MOST_PAIRS_GROWN:
        return cover
    seeds, cliques = _grown(cover.heads[:, is_pair], ids)
    stays, renumbered = ~is_pair[cover.row], np.cumsum(~is_pair) - 1
    new_rows = np.repeat((~is_pair).sum() + np.arange(len(cliques)), list(map(len, cliques)))
    return _Cover(
        np.hstack([cover.heads[:, ~is_pair], seeds]),
        np.append(renumbered[cover.row[stays]], new_rows),
        np.append(cover.member[stays], joined(map(np.array, cliques))),
    )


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
