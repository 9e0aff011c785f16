"""Results whose certificate has no `version`. They were found when all tolerances were relative."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import fields, replace
from typing import Any

from modelspec.model.base import Model
from modelspec.model.bidding import Bids, Supply
from modelspec.model.constraints import Constraint
from modelspec.model.numbers import RELATIVE_TOLERANCES

LOOSER = (
    "this result holds under the tolerances of the version that found it, which were looser "
    "beside large numbers; solve the model again for an exact one"
)


@contextmanager
def as_it_was(model: Model) -> Iterator[Model]:
    """A copy of the model that is under those tolerances, within this block."""
    token = RELATIVE_TOLERANCES.set(True)
    try:
        yield replace(model, **{f.name: _uncached(getattr(model, f.name)) for f in fields(model)})
    finally:
        RELATIVE_TOLERANCES.reset(token)


def _uncached(part: Any) -> Any:
    """A copy that has not yet worked out its limits with their tolerance."""
    if type(part) is tuple:
        return tuple(map(_uncached, part))
    return replace(part) if isinstance(part, Constraint | Bids | Supply) else part
