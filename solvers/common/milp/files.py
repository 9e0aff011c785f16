"""Write a Pyomo model as an .lp or .mps file that any solver reads, whatever the names hold."""

import re
import textwrap
import unicodedata
from pathlib import Path
from typing import Any

from pyomo.core import Objective
from pyomo.repn.plugins.lp_writer import LPWriter
from pyomo.repn.plugins.mps import ProblemWriter_mps

# CBC takes names of up to 100 characters, and Pyomo adds some to a row's.
_LONGEST_LABEL = 80
_MAXIMIZING = (
    "an .mps file says `maximize` with OBJSENSE, which HiGHS and SCIP obey, CBC ignores unless it "
    "is given -max, and GLPK rejects; all four read an .lp file alike"
)


class _Labels:
    """ASCII labels that resemble the user's names and never collide."""

    def __init__(self) -> None:
        self._given: dict[int, str] = {}
        self._taken: set[str] = set()

    def __call__(self, component: Any) -> str:
        if id(component) not in self._given:
            label = _plain(component.parent_component().local_name)
            if (index := component.index()) is not None:
                parts = index if isinstance(index, tuple) else (index,)
                label += f"({'_'.join(_plain(str(part)) for part in parts if part != '')})"
            label = label[:_LONGEST_LABEL]
            if label in self._taken:
                label = f"{label}.{len(self._taken)}"
            self._taken.add(label)
            self._given[id(component)] = label
        return self._given[id(component)]


def _plain(name: str) -> str:
    letters = "".join(
        c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c)
    )
    return re.sub(r"[^A-Za-z0-9]", "_", letters)


def write_program(model: Any, path: Path, notes: list[str]) -> list[str]:
    """Returns the notes with any that the format adds. They also head the file, as comments."""
    model.name = _plain(model.local_name)[:_LONGEST_LABEL]
    if is_lp := path.suffix.casefold() == ".lp":
        with path.open("w", encoding="ascii", newline="") as stream:
            LPWriter().write(model, stream, labeler=_Labels())
    else:
        # Without this word CBC guesses, line by line, whether the fields have fixed widths.
        model.name += " FREE"
        minimizing = next(model.component_data_objects(Objective, active=True)).is_minimizing()
        notes = notes if minimizing else [*notes, _MAXIMIZING]
        options = {"labeler": _Labels(), "skip_objective_sense": minimizing}
        ProblemWriter_mps(int_marker=True)(model, str(path), lambda feature: True, options)
    mark = "\\" if is_lp else "*"
    comments = "".join(f"{mark} {line}\n" for note in notes for line in textwrap.wrap(note))
    path.write_bytes(comments.encode("ascii", "replace") + path.read_bytes())
    return notes
