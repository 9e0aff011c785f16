"""Keep a changing plan independent in the model's matroids, which no linear row describes."""

from modelspec.arrays import Ints
from modelspec.model.matroids import IndependenceSystem


class MatroidFilter:
    """The chosen options that are independent in every family. Any others are strays."""

    def __init__(self, system: IndependenceSystem, plan: Ints) -> None:
        self._held, self._inside = system.empty(), set[int]()
        for option in plan.tolist():
            self.try_add(option)

    def exchange(self, leaving: Ints, entering: Ints) -> bool:
        """Make the change if all that enters fits, and otherwise none."""
        removed = [option for option in leaving.tolist() if option in self._inside]
        wanted = entering[entering >= 0].tolist()
        self._remove(removed)
        added = [option for option in wanted if self.try_add(option)]
        if len(added) < len(wanted):
            self._remove(added)
            for option in removed:
                self.try_add(option)
        return len(added) == len(wanted)

    def try_add(self, option: int) -> bool:
        if fits := self._held.try_add(option):
            self._inside.add(option)
        return fits

    def _remove(self, options: list[int]) -> None:
        for option in options:
            self._inside.remove(option)
            self._held.remove(option)
