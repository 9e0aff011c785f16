"""What the kernels of several methods share: the type of task numbers, and travel times."""

from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from modelspec.arrays import Floats, Ints

from ...common.compiled import lean_kernel

# Unsigned, which spares compiled code the test for a negative index.
Tasks: TypeAlias = NDArray[np.uint32]


class Trips(NamedTuple):
    """The arrays of `Travel`. The arrays are empty if nobody travels."""

    times: Floats
    place: Ints
    goal: Ints
    first: Floats


@lean_kernel
def trip_time(trips: Trips, option: int, previous: int) -> float:
    """`previous` is a task, or the number of tasks for an agent's first trip."""
    if len(trips.first) == 0:
        return 0.0
    if previous == len(trips.place):
        return float(trips.first[option])
    return float(trips.times[trips.place[previous], trips.goal[option]])
