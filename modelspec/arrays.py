"""Array types, and the grouping helpers that every layer needs."""

import math
from collections.abc import Iterable
from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Mask: TypeAlias = NDArray[np.bool_]


def indices(mask: NDArray[Any]) -> Ints:
    return mask.ravel().nonzero()[0].astype(np.int64, copy=False)


def mask_of(members: Ints, size: int) -> Mask:
    mask = np.zeros(size, dtype=np.bool_)
    mask[members] = True
    return mask


def totals(group: Ints, values: NDArray[Any], count: int) -> Floats:
    """The sum of the values in each of `count` groups."""
    return np.bincount(group, weights=values, minlength=count).astype(np.float64, copy=False)


def dot(first: Floats, second: Floats) -> float:
    """Without BLAS, whose threads spin on after a long product and take a solver's cores."""
    return float(np.einsum("i,i", first, second))


def by_group(group: Ints, count: int) -> tuple[Ints, Ints]:
    """Positions in stable group order, and where each group starts among them (count + 1)."""
    starts = np.zeros(count + 1, dtype=np.int64)
    np.bincount(group, minlength=count).cumsum(out=starts[1:])
    # NumPy sorts 16-bit keys by radix, in linear time.
    keys = group.astype(np.uint16) if count <= 1 << 16 else group
    return keys.argsort(kind="stable").astype(np.int64, copy=False), starts


def split_by_group(group: Ints, count: int) -> list[Ints]:
    """The positions that belong to each group."""
    order, starts = by_group(group, count)
    return [order[begin:end] for begin, end in pairwise(starts.tolist())]


def ranges(starts: Ints, lengths: Ints) -> Ints:
    """The concatenation of range(start, start + length) for each pair."""
    offsets: Ints = (starts - (lengths.cumsum() - lengths)).repeat(lengths)
    return offsets + np.arange(len(offsets), dtype=np.int64)


def first_seen_codes(values: NDArray[Any]) -> tuple[Ints, Ints]:
    """Number the distinct values in order of appearance: each one's code, each code's first row."""
    _, first, inverse = np.unique(values, return_index=True, return_inverse=True)
    order = np.argsort(first, kind="stable")
    rank = np.empty(len(order), dtype=np.int64)
    rank[order] = np.arange(len(order))
    return rank[inverse], first[order].astype(np.int64, copy=False)


def least(values: Floats, count: int) -> Ints:
    """The positions of the `count` least values, in no order."""
    if count >= len(values):
        return np.arange(len(values))
    return np.argpartition(values, count)[:count]


def by_score(items: Ints, scores: Floats) -> Ints:
    """The items from the highest score down. Equal ones keep their order."""
    return items[np.argsort(-scores, kind="stable")]


def offsets(lengths: Ints) -> Ints:
    """Where each run of these lengths begins, and where the last one ends."""
    first = np.zeros(len(lengths) + 1, dtype=np.int64)
    np.add.accumulate(lengths, dtype=np.int64, out=first[1:])
    return first


def owners(first: Ints) -> Ints:
    """The run that each position belongs to: the inverse of `offsets`."""
    return np.arange(len(first) - 1).repeat(first[1:] - first[:-1])


def members(first: Ints, runs: Ints) -> tuple[Ints, Ints]:
    """The positions in these runs, and the runs' offsets among them."""
    lengths = first[1:][runs] - (starts := first[runs])
    own = offsets(lengths)
    return (starts - own[:-1]).repeat(lengths) + np.arange(own[-1]), own


def repeated_rows(keys: Ints, most: int = 10) -> list[tuple[int, int]]:
    """The first few rows whose key came before, each with the row where it first stands."""
    if len(distinct(keys)) == len(keys):
        return []
    codes, first = first_seen_codes(keys)
    repeats = indices(first[codes] != np.arange(len(keys)))[:most]
    return list(zip(repeats.tolist(), first[codes[repeats]].tolist(), strict=True))


def precise_totals(group: Ints, values: Floats, count: int) -> Floats:
    """`totals`, but exact where large values of both signs cancel."""
    sums, sizes = totals(group, values, count), totals(group, np.abs(values), count)
    for cancelling in indices(sizes > 1e3 * np.maximum(1.0, np.abs(sums))):
        sums[cancelling] = math.fsum(values[group == cancelling].tolist())
    return sums


def maxima(group: Ints, values: NDArray[Any], count: int, initial: float = -np.inf) -> Floats:
    """The largest value in each of `count` groups, and at least `initial`."""
    found = np.full(count, initial, dtype=np.float64)
    np.maximum.at(found, group, values)
    return found


def minima(group: Ints, values: NDArray[Any], count: int, initial: float = np.inf) -> Floats:
    """The least value in each of `count` groups, and at most `initial`."""
    found = np.full(count, initial, dtype=np.float64)
    np.minimum.at(found, group, values)
    return found


def joined(parts: Iterable[Ints]) -> Ints:
    """The concatenation of any number of arrays, even of none."""
    return np.concatenate([np.zeros(0, dtype=np.int64), *parts])


def distinct(values: Ints) -> Ints:
    """`np.unique`, but quick on a few values, and on runs that ascend already."""
    if not np.count_nonzero(values[1:] <= values[:-1]):
        return values
    values = values.copy()
    values.sort(kind="stable")
    is_new = np.ones(len(values), dtype=np.bool_)
    np.not_equal(values[1:], values[:-1], out=is_new[1:])
    return values[is_new]


def disjoint_layers(group: Ints, member: Ints, priority: NDArray[Any]) -> Ints:
    """A colouring of the groups in which those of one colour share no member (Jones and Plassmann)."""
    count, width = len(priority), int(member.max(initial=0)) + 1
    rank, layer = np.argsort(np.argsort(priority)), np.full(count, -1, dtype=np.int64)
    while np.any(layer < 0):
        colour, is_open = layer.max() + 1, layer < 0
        while is_open.any():
            own = is_open[group]
            first = minima(member[own], rank[group[own]], width)
            wins = is_open & (
                totals(group[own], first[member[own]] != rank[group[own]], count) == 0
            )
            layer[wins], taken = colour, mask_of(member[wins[group]], width)
            is_open &= ~wins & (totals(group, taken[member], count) == 0)
    return layer


def least_by_group(group: Ints, values: NDArray[Any]) -> Ints:
    """The position of the least value in each group that has any, in order of group."""
    order = np.lexsort((values, group))
    return order[np.diff(group[order], prepend=-1) > 0]


def components(count: int, one: Ints, other: Ints) -> Ints:
    """For each node of a graph, the least node that these edges connect it to."""
    label = np.arange(count)
    while np.any(label[one] != label[other]):
        np.minimum.at(label, label[np.append(one, other)], label[np.append(other, one)])
        while np.any(label != label[label]):
            label = label[label]
    return label


def common_by_group(group: Ints, values: Ints, count: int) -> Ints:
    """The value that all of each group's members have; -1 if they differ, or there are none."""
    least = minima(group, values, count)
    return np.where(least == maxima(group, values, count), least, -1).astype(np.int64)
