"""Costs in several dimensions, or only each agent's rankings in them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from modelspec.arrays import Floats
from modelspec.model.columns import Frozen, Options
from modelspec.model.digest import digest, rows_digest
from modelspec.model.origin import Origin


@dataclass(frozen=True, eq=False, kw_only=True)
class Dimensions(Frozen):
    """Each array has a row a dimension. `values` has a column an option, and the rest one an agent.

    A dimension is `least` to `most` times the first, which is 0 to infinity if nothing was stated.
    If `ranks_only` is set, the values are ranks, and that is the statement that says so.
    """

    options: Options
    names: tuple[str, ...]
    values: Floats
    weights: Floats
    least: Floats
    most: Floats
    ranks_only: Origin | None

    @cached_property
    def costs(self) -> Floats:
        """The weighted sum for each option."""
        weighted: Floats = self.weights[:, self.options.codes("agent")] * self.values
        return np.asarray(weighted.sum(axis=0))

    @cached_property
    def digest(self) -> str:
        agent = self.options.codes("agent")
        parts = [
            rows_digest(self.options.ids, values, weights[agent], least[agent], most[agent])
            for values, weights, least, most in zip(
                self.values, self.weights, self.least, self.most, strict=True
            )
        ]
        return digest(self.ranks_only is not None, sorted(parts))
