"""What the greedy rule guarantees when the constraints are a p-system.

For a linear objective it reaches 1/p of the optimum (Korte and Hausmann). For a monotone
submodular one it reaches 1/(p + 1), and 1 − 1/e under a single count (Fisher, Nemhauser, Wolsey).
"""

import math

import numpy as np

from modelspec.algorithms.marginal_gains import MarginalGains, best_first
from modelspec.arrays import Ints, mask_of
from modelspec.certify.checker import Guarantee
from modelspec.model.allocation import AllocationModel
from modelspec.model.matroids import Intersection, Uniform
from modelspec.reductions.allocation import AllocationProblem
from modelspec.reductions.structure import Structure


def promise(problem: AllocationProblem) -> Guarantee | None:
    """What the rule would guarantee for the first level of this model, if anything."""
    structure, level = problem.structure, problem.levels[0]
    if structure.demands or structure.others:
        return None
    p, constraints = structure.base_ratio, _in_words(structure)
    if not level.terms and p == 1:
        return Guarantee(1.0, f"greedy is optimal for a linear objective under {constraints}")
    if level.sense != "maximize" or level.constant < 0:
        return None
    if not level.terms:
        return Guarantee(1 / p, f"greedy reaches 1/{p} for a linear objective under {constraints}")
    if np.any(level.linear < 0) or not level.is_submodular:
        return None
    layers = structure.layers
    if not layers or (len(layers) == 1 and isinstance(layers[0].system, Uniform)):
        return Guarantee(
            1 - 1 / math.e,
            "greedy reaches 1 - 1/e for a monotone submodular objective under a count",
        )
    return Guarantee(
        1 / (p + 1),
        f"greedy reaches 1/{p + 1} for a monotone submodular objective under {constraints}",
    )


def plain_greedy(problem: AllocationProblem) -> Ints:
    """The rule itself: keep adding the option that gains most and leaves the plan independent."""
    size, systems = len(problem.options), [layer.system for layer in problem.structure.layers]
    held, gains, chosen = Intersection(size, systems).empty(), MarginalGains(problem.levels[0]), []
    for option in best_first(gains, np.arange(size), held.can_add):
        chosen.append(option)
        gains.add(option)
        held.add(option)
    return np.array(chosen, dtype=np.int64)


def greedy_guarantee(model: AllocationModel, plan: Ints) -> Guarantee | None:
    """The promise, if the plan is at least as good as the one that the rule gives."""
    problem = AllocationProblem.of(model)
    if not model.levels or (promised := promise(problem)) is None:
        return None
    reference, reached = (
        model.levels[0].gain(mask_of(options, len(model.options)))
        for options in (plain_greedy(problem), plan)
    )
    return promised if reached >= reference - 1e-12 * abs(reference) else None


def _in_words(structure: Structure) -> str:
    count = len(structure.layers)
    if all(layer.system.is_matroid for layer in structure.layers):
        return "one matroid" if count <= 1 else f"{count} matroids"
    return f"constraints whose rank quotient is at least 1/{structure.base_ratio}"
