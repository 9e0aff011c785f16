"""Draw with matplotlib in one style, with names as plain text and no window or global state."""

from __future__ import annotations

import io
import warnings
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PICTURE_SUFFIXES = (".png", ".svg")
_STYLE: Any = {
    "text.parse_math": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    # Text stays text in an SVG, where the viewer's fonts cover scripts that matplotlib's lacks.
    "svg.fonttype": "none",
}

Drawing = Callable[["Figure"], None]


def render(draw: Drawing, suffix: str) -> bytes:
    import matplotlib
    from matplotlib.figure import Figure

    with (
        matplotlib.rc_context(_STYLE),
        warnings.catch_warnings(action="ignore"),
    ):
        figure = Figure(figsize=(10, 5), dpi=120, layout="constrained")
        draw(figure)
        data = io.BytesIO()
        figure.savefig(data, format=suffix.lstrip("."))
    return data.getvalue()
