"""Draw with matplotlib in one style, with names as plain text and no window or global state."""

import io
import threading
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from modelspec.arrays import Floats

if TYPE_CHECKING:
    import matplotlib.axes
    import matplotlib.figure

# For annotations everywhere, since matplotlib is imported only when a picture is drawn.
Axes: TypeAlias = "matplotlib.axes.Axes"
Figure: TypeAlias = "matplotlib.figure.Figure"
Drawing: TypeAlias = Callable[[Figure], None]

PICTURE_SUFFIXES = (".png", ".svg")
_MOST_BARS_NAMED = 60
_STYLE: Any = {
    "text.parse_math": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    # Text stays text in an SVG, where the viewer's fonts cover scripts that matplotlib's lacks.
    "svg.fonttype": "none",
}
# The style is global while it lasts.
_drawing = threading.Lock()


def render(draw: Drawing, suffix: str) -> bytes:
    import matplotlib.figure
    import matplotlib.style

    with (
        _drawing,
        matplotlib.style.context(["default", _STYLE]),
        warnings.catch_warnings(action="ignore"),
    ):
        figure = matplotlib.figure.Figure(figsize=(10, 5), dpi=120, layout="constrained")
        draw(figure)
        data = io.BytesIO()
        figure.savefig(data, format=suffix.lstrip("."))
    return data.getvalue()


def draw_bars(axes: Axes, names: Sequence[str], parts: Mapping[str, Floats]) -> None:
    """A bar for each name, with its parts stacked. Many are drawn as one outline, unnamed."""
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
