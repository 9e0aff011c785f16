"""Set runs against each other and against the best known values."""

from collections.abc import Mapping, Sequence
from statistics import fmean

from modelspec.bench.trials import Row
from modelspec.model.numbers import meets, relative_gap, show
from modelspec.model.objective import sign_of


def _verified(rows: Sequence[Row], row: Row, name: str) -> list[float]:
    """The values of a column among the verified runs of this row's model."""
    rivals = (r for r in rows if r["fingerprint"] == row["fingerprint"] and r["verified"])
    return [rival[name] for rival in rivals if rival[name] is not None]


def compared(rows: Sequence[Row], best_known: Mapping[str, float | None]) -> list[Row]:
    """The rows with their gaps. A gap to the best known value is negative if the plan beats it."""
    finished = []
    for row in rows:
        sign, objective = sign_of(row["sense"]), row["objective"]
        known, bounds = best_known.get(row["model"]), _verified(rows, row, "bound")
        row = row | {"best_known": known, "gap_to_best_known": None, "gap_to_best_bound": None}
        if objective is not None and bounds:
            tightest = min(bounds, key=lambda bound: sign * bound)
            row["gap_to_best_bound"] = relative_gap(objective, tightest)
        if objective is not None and known is not None:
            row["gap_to_best_known"] = sign * (known - objective) / max(abs(known), 1e-9) + 0.0
        finished.append(row)
    return finished


def contradictions(rows: Sequence[Row]) -> list[str]:
    """Where `verify` rejected a result, or a bound or an `infeasible` is beaten by a known plan."""
    found = []
    for row in rows:
        sign, who = sign_of(row["sense"]), f"{row['solver']} on {row['model']}"
        values = _verified(rows, row, "objective")
        values += [] if row["best_known"] is None else [row["best_known"]]
        best = max(values, key=lambda value: sign * value, default=None)
        if row["verified"] is False:
            found.append(f"the result of {who} is rejected: {row['error']}")
        elif best is not None and row["status"] == "infeasible":
            found.append(f"{who} says `infeasible`, but a plan of {show(best)} is known")
        elif (
            best is not None
            and row["bound"] is not None
            and sign * best > sign * row["bound"]
            and not meets(best, row["bound"])
        ):
            found.append(
                f"{who} gives the bound {show(row['bound'])}, but a plan of {show(best)} is known"
            )
    return found


def by_solver(rows: Sequence[Row]) -> list[Row]:
    """For each solver, counts and means over the runs that it applied to."""
    summary = []
    for solver in dict.fromkeys(row["solver"] for row in rows):
        own = [row for row in rows if row["solver"] == solver and row["status"] != "not applicable"]
        line: Row = {"solver": solver, "runs": len(own)}
        line["plans"] = sum(row["status"] in ("optimal", "feasible") for row in own)
        line["optimal"] = sum(row["status"] == "optimal" for row in own)
        for name in ("gap_to_best_bound", "gap_to_best_known", "seconds"):
            values = [row[name] for row in own if row[name] is not None]
            line[name] = fmean(values) if values else None
        summary.append(line)
    return summary
