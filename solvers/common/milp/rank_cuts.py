"""Rank inequalities x(F) ≤ rank(F), which describe a matroid's polytope. There are too many to list."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from modelspec.arrays import Floats, Ints, indices, mask_of, split_by_group
from modelspec.model.matroids import IndependenceSystem

from ..circuits import circuits_of, exchanges

Flat = tuple[Ints, int]

_VIOLATION = 1e-7
_MOST_SETS_TRIED = 12
_MOST_WOLFE_STEPS = 2000


def spanned_flats(matroid: IndependenceSystem, elements: Sequence[int]) -> list[Flat]:
    """The connected parts of the elements' closure, with their ranks. Loops are one part."""
    basis = np.array(matroid.greedy(elements), dtype=np.int64)
    circuits = circuits_of(matroid, basis)
    # Circuits and their members take the least label among their neighbours until none changes.
    member_label, circuit_label = np.arange(matroid.size), np.full(circuits.count, matroid.size)
    while True:
        np.minimum.at(circuit_label, circuits.circuit, member_label[circuits.member])
        before = member_label.copy()
        np.minimum.at(member_label, circuits.member, circuit_label[circuits.circuit])
        member_label = member_label[member_label]
        if np.array_equal(before, member_label):
            break
    spanned = indices(circuits.circuit_of >= 0)
    closure = np.concatenate([basis, spanned])
    labels, part = np.unique(
        np.concatenate([member_label[basis], circuit_label[circuits.circuit_of[spanned]]]),
        return_inverse=True,
    )
    flats = [
        (np.sort(closure[p]), int(np.sum(p < len(basis))))
        for p in split_by_group(part, len(labels))
    ]
    return [(flat, rank) for flat, rank in flats if len(flat) > rank]


def violated_flats(
    matroid: IndependenceSystem, point: Floats, has_time: Callable[[], bool]
) -> list[Flat]:
    """Flats whose inequality the point breaks; none only if it is in the polytope, time allowing."""
    support = indices(matroid.support & (point > _VIOLATION))
    order = support[np.argsort(-point[support], kind="stable")]
    found: dict[bytes, Flat] = {}

    def examine(elements: Sequence[int]) -> None:
        for flat, rank in spanned_flats(matroid, elements):
            if point[flat].sum() > rank + _VIOLATION:
                found[flat.tobytes()] = (flat, rank)

    for elements in _likely_sets(matroid, order, point):
        examine(elements)
    if not found and np.any(point[order] < 1 - _VIOLATION):
        examine(_most_violated(matroid, order, point, has_time))
    return list(found.values())


def _likely_sets(matroid: IndependenceSystem, order: Ints, point: Floats) -> Iterator[list[int]]:
    """The elements above a few thresholds, and the circuits among those that are fully chosen."""
    ends = [*(indices(np.diff(point[order]) < -_VIOLATION) + 1).tolist(), len(order)]
    for end in dict.fromkeys([*ends[:: 1 + len(ends) // _MOST_SETS_TRIED], len(order)]):
        yield order[:end].tolist()
    held, circuits = matroid.empty(), 0
    for element in order[point[order] >= 1 - _VIOLATION].tolist():
        if not held.try_add(element) and (circuits := circuits + 1) <= _MOST_SETS_TRIED:
            yield exchanges(matroid, held, element)


def _most_violated(
    matroid: IndependenceSystem, order: Ints, point: Floats, has_time: Callable[[], bool]
) -> list[int]:
    """Minimize the submodular rank(S) − x(S) by Wolfe's minimum-norm point.

    An element at 1 never raises the function, so those are all taken and contracted.
    """
    is_whole = point[order] >= 1 - _VIOLATION
    whole, fractional = order[is_whole].tolist(), order[~is_whole]
    held, share = matroid.holding(matroid.greedy(whole)), point[fractional]
    least, best = 0.0, fractional[:0]

    def vertex(direction: Floats) -> Floats:
        nonlocal least, best
        ranked = np.argsort(direction, kind="stable")
        added = np.array([held.try_add(element) for element in fractional[ranked].tolist()])
        for element in fractional[ranked[added]][::-1].tolist():
            held.remove(element)
        running = np.cumsum(added - share[ranked])
        if running.min() < least:
            least, best = float(running.min()), fractional[ranked[: running.argmin() + 1]]
        return mask_of(ranked[added], len(share)) - share

    corral, mix = vertex(-share)[None, :], np.ones(1)
    for _ in range(_MOST_WOLFE_STEPS):
        nearest = mix @ corral
        following = vertex(nearest)
        lower_bound = float(np.minimum(nearest, 0).sum())
        if (
            least <= lower_bound / 2
            or lower_bound > -_VIOLATION
            or nearest @ (nearest - following) < 1e-14
            or not has_time()
        ):
            break
        corral, mix = _nearest_in_hull(np.vstack([corral, following]), np.append(mix, 0.0))
    return [*whole, *best.tolist()]


def _nearest_in_hull(corral: Floats, mix: Floats) -> tuple[Floats, Floats]:
    """Move towards the affine hull's nearest point to 0, dropping vertices that lose their weight."""
    while True:
        gram = corral @ corral.T + 1.0
        target = np.linalg.lstsq(gram, np.ones(len(corral)))[0].astype(np.float64)
        target /= target.sum()
        if np.all(target > 1e-12):
            return corral, target
        falling = target <= 1e-12
        step = min(
            1.0, float(np.min(mix[falling] / np.maximum(mix[falling] - target[falling], 1e-300)))
        )
        mix = mix + step * (target - mix)
        kept = mix > 1e-12
        kept[np.argmin(mix)] = False
        corral, mix = corral[kept], mix[kept] / mix[kept].sum()


def all_flats(matroid: IndependenceSystem, blocks: Sequence[Ints], most: int) -> list[Flat] | None:
    """Every inequality that the matroid needs, block by block; None if it has over `most` flats."""
    found = {flat.tobytes(): (flat, rank) for flat, rank in spanned_flats(matroid, [])}
    visited = 0
    for block in blocks:
        seen: set[frozenset[int]] = set()
        bases: list[list[int]] = [[]]
        for basis in bases:
            if (visited := visited + 1) > most:
                return None
            held = matroid.holding(basis)
            outside = [e for e in block.tolist() if e not in basis and held.can_add(e)]
            closure = frozenset(block.tolist()).difference(outside)
            if len(closure) > len(basis):
                found[np.array(sorted(closure)).tobytes()] = (np.array(sorted(closure)), len(basis))
            while outside:
                element = outside.pop()
                held.add(element)
                joining = {other for other in outside if not held.can_add(other)}
                held.remove(element)
                outside = [other for other in outside if other not in joining]
                if (larger := closure | joining | {element}) not in seen:
                    seen.add(larger)
                    bases.append([*basis, element])
    return list(found.values())
