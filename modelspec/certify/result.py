"""The fields of a result, and their JSON form."""

import json
import math
from dataclasses import dataclass, field, fields
from typing import Any

from modelspec.certify.checker import Json, Records
from modelspec.model.base import Model
from modelspec.model.numbers import RELATIVE_TOLERANCES, TOLERANCE
from modelspec.model.objective import sign_of

FORMAT = 1
# A certificate with no version was found under tolerances that were all relative.
CERTIFICATE_VERSION = 2
STATUSES = ("optimal", "feasible", "infeasible", "unknown")
STOPS = ("finished", "time_limit", "gap", "interrupted")
# Outward rounding leaves this much between an objective and a bound that are really equal.
OUTWARD_ROUNDING = 1e-11
# An objective whose large parts cancel can pass its bound by this much.
_CANCELLED = 1e-6


@dataclass(frozen=True, kw_only=True, repr=False)
class ResultDocument:
    """The data of a result. Each attribute is the JSON field of the same name."""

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
    plan: Records | None
    analysis: dict[str, Json] | None
    breaches: Records | None = None
    binding: Records | None
    conflict: Records | None
    remedies: list[Records] | None
    warnings: list[str]
    certificate: dict[str, Json]
    seconds: dict[str, float]

    # The tables that stand beside the plan in some kinds, and the model that was solved.
    _beside: dict[str, Records | None] = field(default_factory=dict)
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


def tidied(bound: float | None, objective: float | None, sense: str) -> float | None:
    """The bound, or the objective if only rounding separates the two."""
    if bound is None or objective is None:
        return bound
    ahead = sign_of(sense) * (bound - objective)
    rounding = OUTWARD_ROUNDING * max(abs(objective), 0.1)
    # Beside a huge objective that much is a real difference, which a better plan may lie within.
    behind = rounding if RELATIVE_TOLERANCES.get() else max(rounding, _CANCELLED)
    return objective if -behind <= ahead <= min(rounding, TOLERANCE) else bound


def same_number(first: Json, second: Json) -> bool:
    """Whether a number from a file agrees with a recomputed one."""
    if isinstance(first, bool) or not isinstance(first, int | float) or not abs(first) < 1e308:
        return False
    return math.isclose(first, second, rel_tol=1e-9, abs_tol=1e-12)
