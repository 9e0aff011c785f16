"""A bar for each agent, with marks for what it is measured against."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from modelspec.arrays import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_BARS_NAMED = 60


def draw_bars(axes: Axes, names: Sequence[str], parts: Mapping[str, Floats]) -> None:
    """The parts are stacked. Many bars are drawn as one outline, with no names."""
    places, base = np.arange(len(names)), np.zeros(len(names))
    for label, heights in parts.items():
        if len(names) <= _MOST_BARS_NAMED:
            axes.bar(places, heights, bottom=base, label=label)
        else:
            edges = np.arange(len(names) + 1) - 0.5
            axes.stairs(base + heights, edges, baseline=base, fill=True, label=label)
        base = base + heights
    if len(names) <= _MOST_BARS_NAMED:
        axes.set_xticks(places, names, rotation=45, ha="right")


def draw_marks(axes: Axes, heights: Floats, label: str, dotted: bool = False) -> None:
    """A line across each bar whose height here is finite."""
    places = np.flatnonzero(np.isfinite(heights))
    if len(places):
        line = axes.hlines(heights[places], places - 0.45, places + 0.45, "black", label=label)
        line.set_linestyle("dotted" if dotted else "solid")
