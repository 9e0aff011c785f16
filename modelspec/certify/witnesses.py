"""The JSON forms that witnesses share: numbers attached to names, and references to constraints."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from modelspec.arrays import Floats, indices, totals
from modelspec.certify.checker import BadWitness, Json
from modelspec.model.base import Model
from modelspec.model.columns import NamedRows
from modelspec.model.constraints import Constraint

# Far above any useful price, and small enough that its products with a model's numbers are finite.
_LARGEST = 1e150


def number(value: Json, least: float = -_LARGEST) -> float:
    is_number = isinstance(value, int | float) and not isinstance(value, bool)
    if not is_number or not least <= value <= _LARGEST:
        raise BadWitness(f"{str(value)[:40]} is not a number that can stand here")
    return float(value)


def entries(witness: Json) -> list[dict[str, Json]]:
    """The items of a witness that is a list of objects."""
    if not isinstance(witness, list) or not all(isinstance(item, dict) for item in witness):
        raise BadWitness("a witness must be a list of objects")
    return witness


def write_numbers(named: NamedRows, values: Floats) -> list[list[Json]]:
    """`[name, ..., number]` for each row whose number is not 0."""
    rows = indices(values)
    return [
        [*names, value]
        for names, value in zip(named.name_lists(rows), values[rows].tolist(), strict=True)
    ]


def read_numbers(named: NamedRows, rows: Json, least: float = -_LARGEST) -> Floats:
    width = len(named.columns) + 1
    if not isinstance(rows, list) or not all(
        isinstance(row, list) and len(row) == width for row in rows
    ):
        raise BadWitness(f"expected rows of {width - 1} names and a number")
    if not all(name is None or isinstance(name, str) for row in rows for name in row[:-1]):
        raise BadWitness("a name must be a string")
    found = named.find(rows)
    if np.any(found < 0):
        raise BadWitness(f"the model has no {rows[int(found.argmin())][:-1]}")
    return totals(found, np.array([number(row[-1], least) for row in rows]), len(named))


def prices_entry(
    model: Model, constraint: Constraint, rows: NamedRows, prices: Floats
) -> dict[str, Json]:
    """Prices on a constraint's rows. The line is there for the reader, and is not read back."""
    return {
        "type": "prices",
        "constraint": model.constraint_keys[constraint],
        "line": constraint.origin.line,
        "prices": write_numbers(rows, prices),
    }


def weights_entry(
    model: Model, constraints: Sequence[Constraint], weights: Floats
) -> dict[str, Json]:
    """The share of each option's gain that these constraints, as one system, answer for."""
    return {
        "type": "weights",
        "constraints": [model.constraint_keys[constraint] for constraint in constraints],
        "lines": [constraint.origin.line for constraint in constraints],
        "weights": write_numbers(model.options, weights),
    }


def constraint_named(model: Model, key: Json) -> Constraint:
    for constraint, name in model.constraint_keys.items():
        if name == key:
            return constraint
    raise BadWitness(f"the model has no constraint {str(key)[:40]}")


def same_number(first: Json, second: float) -> bool:
    """Whether a number from a file agrees with a recomputed one."""
    if isinstance(first, bool) or not isinstance(first, int | float) or not abs(first) < 1e308:
        return False
    return math.isclose(first, second, rel_tol=1e-9, abs_tol=1e-12)
