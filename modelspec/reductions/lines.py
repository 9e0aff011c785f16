"""A hint of structure: the options of each agent lie along a line, such as of days."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from modelspec.arrays import Floats, Ints, maxima
from modelspec.model.columns import Options
from modelspec.reductions.primitives import Primitive


@dataclass(frozen=True, eq=False)
class Line:
    """The `numbers` that a rule on runs gives to its `members`, and the `primitives` that it came to."""

    key: str
    members: Ints
    numbers: Ints
    primitives: Sequence[Primitive]


def days_of(lines: Sequence[Line], options: Options) -> Ints | None:
    """Each option's place on the line, from 0, if all have one. It may have it from its task."""
    day: Floats = np.full(len(options), -np.inf)
    for line in sorted(lines, key=lambda line: (len(line.members), line.key)):
        day[line.members] = line.numbers
    task = options.codes("task")
    day = np.where(np.isinf(day), maxima(task, day, int(task.max(initial=0)) + 1)[task], day)
    return np.unique(day, return_inverse=True)[1] if len(day) and np.isfinite(day).all() else None
