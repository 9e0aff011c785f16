"""The base of the schedule's search methods."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

from ...common.annealing import SearchBudget
from ...common.compiled import Kernels
from .instance import Instance

# Work is counted in tasks placed. These are rough speeds, used to size slices and populations.
COMPILED_WORK_RATE, PLAIN_WORK_RATE = 3e7, 1e5


@dataclass(eq=False)
class Metaheuristic(ABC):
    """A way to search one instance. Several threads may walk at once.

    `load` brings the compiled `kernels` into memory, which takes up to a second. A method that
    rounds times or ignores later objectives does not see everything.
    """

    name: ClassVar[str]
    # Whether one walk uses all the threads.
    leads_threads: ClassVar[bool] = False
    sees_later_levels: ClassVar[bool] = False

    instance: Instance
    kernels: Kernels
    load: Callable[[], None]
    sees_everything: bool

    @abstractmethod
    def walk(self, budget: SearchBudget, compiled: bool) -> None:
        """Search until the budget is spent, from the run's plan among others."""
