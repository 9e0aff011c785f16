"""An allocation as a mixed-integer program, with a binary variable `x` for each option."""

from modelspec.arrays import Floats, Ints, indices, mask_of
from modelspec.reductions.allocation import AllocationProblem
from modelspec.run.cache import Key

from ..common.milp.choice import Choice
from ..common.milp.formulation import Formulation
from ..common.milp.program import Program
from .symmetry import Orbitope


class AllocationFormulation(Formulation):
    """The MILP of an allocation, without the options that are `barred`.

    A share that is not exact counts at its optimistic value, so that every bound is valid. The
    program is then a relaxation; `as_scored` makes its objective that of a result instead.
    """

    def __init__(
        self, problem: AllocationProblem, as_scored: bool = False, barred: Ints | None = None
    ) -> None:
        levels = tuple(level if as_scored else level.optimistic for level in problem.levels)
        super().__init__(Choice(Program(), problem, levels, barred=barred))
        self.chosen = self.choice.chosen
        self._orbitope: Orbitope | None = None
        # Ruling a plan out takes its score for its true value.
        self.deciding_columns = self.chosen if levels == problem.levels else None

    def break_symmetry(self, orbitope: Orbitope | None) -> None:
        """Keep only one of the plans that differ by a swap of twins. Its LP then gives no witness."""
        if orbitope is not None:
            self._orbitope = orbitope
            orbitope.add_rows(self.program, self.chosen)

    def decode(self, values: Floats) -> Ints:
        return indices(values[self.chosen] > 0.5)

    def encode(self, plan: Ints) -> Floats:
        chosen = mask_of(plan, len(self.chosen))
        return self.choice.encode(self._orbitope.in_order(chosen) if self._orbitope else chosen)


# The first level's formulation, with the cuts that its checked bound generated.
BOUNDED = Key[AllocationFormulation]()
