"""The base of the schedule's search methods."""

from abc import ABC, abstractmethod
from typing import ClassVar

from ...common.annealing import SearchBudget
from ...common.compiled import Kernels
from .instance import Instance

# Work is counted in tasks placed. These are rough speeds, used to size slices and populations.
COMPILED_WORK_RATE, PLAIN_WORK_RATE = 3e7, 1e5


class Metaheuristic(ABC):
    """A way to search one instance. Several threads may walk at once.

    One that rounds times or ignores later objectives does not see everything.
    """

    name: ClassVar[str]

    def __init__(self, instance: Instance, kernels: Kernels, sees_everything: bool) -> None:
        self.instance, self.kernels, self.sees_everything = instance, kernels, sees_everything

    @abstractmethod
    def load(self) -> None:
        """Bring the compiled code into memory, which takes up to a second."""

    @abstractmethod
    def walk(self, budget: SearchBudget, compiled: bool) -> None:
        """Search until the budget is spent, from the run's plan among others."""
