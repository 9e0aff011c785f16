"""Which moves a model can have. Asking imports nothing heavy for a small one."""

from __future__ import annotations

from modelspec.model.allocation import AllocationModel
from modelspec.run.context import Run

from ..fair import balance_refusal

_MOST_OPTIONS_UNCOMPILED = 200
# Up to here the exact solver often ends within moments, so it gets a head start.
_MOST_OPTIONS_EXACT_FIRST = 5_000


def is_small(model: AllocationModel) -> bool:
    return len(model.options) <= _MOST_OPTIONS_UNCOMPILED


def is_large(model: AllocationModel) -> bool:
    return len(model.options) > _MOST_OPTIONS_EXACT_FIRST


def is_linear(model: AllocationModel) -> bool:
    """Whether the first level and every constraint are."""
    return not model.levels[0].terms and len(model.rows) == len(model.constraints)


def chains_are_ready(model: AllocationModel, run: Run) -> bool:
    """Whether compiled chains can take the model now. If they could, their compilation starts."""
    if is_small(model) or not is_linear(model):
        return False
    from .walker import KERNELS

    return KERNELS.ready(announce=run.announce)


def needs_greedy_start(model: AllocationModel, run: Run) -> bool:
    """On a large model, compiled moves find a first plan of their own, and sooner."""
    if not is_large(model):
        return True
    return balance_refusal(model) is not None and not chains_are_ready(model, run)
