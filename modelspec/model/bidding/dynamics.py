"""The protocol by which a client's state changes over a season."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import ClassVar

from numpy.typing import ArrayLike

from modelspec.arrays import Floats

Quantities = Mapping[str, Floats]


class Dynamics(ABC):
    """How clients turn resources into products, a day at a time and for all clients at once.

    Subclass it, and name the class in the entry point group `modelspec.dynamics` or pass it to
    `load(..., dynamics={name: cls})`. The arguments of the `dynamics` statement go to the
    constructor. One that differs between clients arrives as an array with an entry a client.

    Every array has the clients on its last axis. The axes before it hold scenarios, so code that
    works elementwise needs no loop. Raise ModelError or ValueError for bad input.
    """

    resources: ClassVar[tuple[str, ...]]
    products: ClassVar[tuple[str, ...]]
    # The arguments that name files. They arrive as paths, resolved against the model's folder.
    files: ClassVar[tuple[str, ...]] = ()
    # How many random numbers a client draws in a day.
    noises: ClassVar[int] = 0

    @abstractmethod
    def initial(self) -> Mapping[str, ArrayLike]:
        """The state on day 0, by variable. Each product is one of the variables."""

    @abstractmethod
    def step(
        self, state: Quantities, delivered: Quantities, day: int, noise: Floats | None
    ) -> Quantities:
        """The state a day later, in new arrays. Days count from 0.

        `noise[k]` holds standard normal numbers. It is None for the forecast, which has no noise.
        """

    def refill(self, state: Quantities, day: int, noise: Floats | None) -> Quantities:
        """What each client would take today if nothing limited it. This one is optional."""
        raise NotImplementedError
