"""A result, and its JSON form."""

from __future__ import annotations

import json
import os
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

from modelspec.certify.checker import Json, Rows

if TYPE_CHECKING:
    from modelspec.model.base import Model

FORMAT = 1
STATUSES = ("optimal", "feasible", "infeasible", "unknown")
STOPS = ("finished", "time_limit", "gap", "interrupted")


@dataclass(frozen=True, kw_only=True, repr=False)
class Result:
    """What `solve` found. Each attribute is the JSON field of the same name."""

    format: int = FORMAT
    model: dict[str, Json]
    solver: dict[str, Json]
    status: str
    stopped: str
    sense: str
    objective: float | None
    objectives: list[float] | None
    checked_bound: float | None
    bound: float | None
    bound_source: str | None
    bounds: list[float | None] | None
    gap: float | None
    guarantee: dict[str, Json] | None
    plan: Rows | None
    analysis: dict[str, Json] | None
    binding: Rows | None
    conflict: Rows | None
    remedies: list[Rows] | None
    warnings: list[str]
    certificate: dict[str, Json]
    seconds: dict[str, float]

    # The tables that stand beside the plan in some kinds, and the model that was solved.
    _beside: dict[str, Rows | None] = field(default_factory=dict)
    _solved: Model = field(compare=False)
    # The seconds, objective and bound at each change of either.
    _trace: tuple[tuple[float, float | None, float | None], ...] = field(default=(), compare=False)

    def __getattr__(self, name: str) -> Any:
        beside = vars(self).get("_beside", {})
        if name not in beside:
            raise AttributeError(f"a result has no field {name!r}")
        return beside[name]

    def to_dict(self) -> dict[str, Json]:
        """A copy of the result as JSON data."""
        copy: dict[str, Json] = json.loads(self.to_json())
        return copy

    def to_json(self) -> str:
        """One field a line, so that the short ones can be read above a long plan."""
        document: dict[str, Json] = {}
        for name in (entry.name for entry in fields(self) if not entry.name.startswith("_")):
            document |= {name: getattr(self, name)} | (self._beside if name == "plan" else {})
        lines = (
            f'  "{name}": {json.dumps(value, allow_nan=False)}' for name, value in document.items()
        )
        return "{\n" + ",\n".join(lines) + "\n}"

    def to_frame(self) -> Any:
        """The plan as a pandas DataFrame."""
        from modelspec.report.plan_table import plan_frame

        return plan_frame(self)

    def write(self, path: str | os.PathLike[str]) -> None:
        """Save as .json, .csv, .xlsx or .html. The file is written whole or not at all."""
        from modelspec.report.files import write_result

        write_result(self, Path(path))

    def _repr_html_(self) -> str:
        from modelspec.report.page import notebook_view

        return notebook_view(self)

    def __repr__(self) -> str:
        return f"<Result {self.status}: objective {self.objective}, bound {self.bound}>"
