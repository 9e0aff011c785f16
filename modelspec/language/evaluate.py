"""Evaluate resolved expressions a column at a time.

A branch that a row does not take is not evaluated for it, so `1 / x if x > 0 else 0` is safe.
"""

from collections.abc import Callable
from functools import reduce

import numpy as np

from modelspec.arrays import Floats, Ints, Mask, indices
from modelspec.errors import ModelError, Problems, row_errors, suggestion
from modelspec.language.equality import contained, equal
from modelspec.language.functions import NUMERIC
from modelspec.language.keyed_tables import KeyedTable
from modelspec.language.matrices import TwoWayTable
from modelspec.language.nodes import OPTION, OTHER, Frame, Node
from modelspec.language.values import Numbers, Piecewise, TableCells, Value, some_cells
from modelspec.limits import MAX_MAGNITUDE
from modelspec.model.columns import NameIndex
from modelspec.model.numbers import show

# The value of `lenient` within `default`, which alone can tell an empty cell from an empty list.
_IN_DEFAULT = 2


def evaluate(node: Node, frame: Frame, lenient: int = False) -> Value:
    """The node's value in each row. With `lenient`, an empty cell makes the row's value missing."""
    if node.identity in frame.known:
        return frame.known[node.identity]
    if node.read is not None:
        return _leaf(node, frame, lenient)
    return _OPERATIONS[node.op](node, frame, lenient)


def numbers(node: Node, frame: Frame, lenient: int = False) -> Floats:
    """The node's value in each row, as a number within the limit on size."""
    if (
        node.op == "constant"
        and isinstance(node.subject, float)
        and abs(node.subject) <= MAX_MAGNITUDE
    ):
        return np.full(frame.size, node.subject)
    values = _as_numbers(node, frame, lenient)
    huge = np.abs(values) > MAX_MAGNITUDE
    if huge.any():
        row = int(huge.argmax())
        raise ModelError(
            f"this is {show(values[row])}{frame.describe(row)}; the limit is {MAX_MAGNITUDE:g}",
            node.location,
        )
    return values


def require(holds: Mask, values: Floats, what: str, node: Node, frame: Frame) -> None:
    """Refuse the first row where a condition on the node's values fails, as in `must be ≥ 0`."""
    if not holds.all():
        row = int(holds.argmin())
        raise ModelError(
            f"{what}, but it is {show(values[row])}{frame.describe(row)}", node.location
        )


def _leaf(node: Node, frame: Frame, lenient: int) -> Value:
    assert node.read is not None
    available = {*frame.roles, *([OPTION] if frame.option_rows is not None else [])}
    if lacking := node.reads - available:
        here = f"only the {' and '.join(frame.roles)} can" if frame.roles else "only params can"
        raise ModelError(
            f"`{node.text}` depends on the {' and '.join(sorted(lacking))}, but {here} be read here",
            node.location,
        )
    value = node.read(frame)
    if not lenient and node.reads and (missing := value.missing()).any():
        raise _empty_cells(node, frame, value, indices(missing))
    return value


def _empty_cells(node: Node, frame: Frame, value: Value, rows: Ints) -> ModelError:
    fix = f"fill it in, or write `default({node.text}, ...)` on line {node.location.line}"
    if not isinstance(value, TableCells):
        return ModelError(
            f"`{node.text}` is empty{frame.describe(int(rows[0]))}; {fix}", node.location
        )
    cells, why = np.unique(value.rows[rows]), f"this cell is empty; {fix}"
    return ModelError(row_errors(cells, why, value.column.where, "empty cells"))


def _as_numbers(node: Node, frame: Frame, lenient: int) -> Floats:
    try:
        value = evaluate(node, frame, lenient)
    except ModelError as error:
        # A column with empty cells may have unreadable ones too, and one run should name both.
        problems = Problems()
        problems.errors += error.diagnostics
        if node.op == "column":
            with problems.collecting():
                evaluate(node, frame, lenient=True).numbers(node.location)
        raise ModelError(dict.fromkeys(problems.errors)) from None
    return value.numbers(node.location)


def _numeric(node: Node, frame: Frame, lenient: int) -> Value:
    # Not `map_all`, whose extra calls would overflow the stack at the limit on nesting.
    problems, operands = Problems(), []
    for arg in node.args:
        with problems.collecting():
            operands.append(_as_numbers(arg, frame, lenient))
    problems.raise_errors()
    with np.errstate(all="ignore"):
        result = NUMERIC[node.op](*operands)
    broken = ~np.isfinite(result)
    if lenient:
        missing = reduce(np.logical_or, map(np.isnan, operands))
        result, broken = np.where(missing, np.nan, result), broken & ~missing
    if broken.any():
        row = int(broken.argmax())
        shown = [show(operand[row]) for operand in operands]
        written = f" {node.op} ".join(shown)
        if node.op.isalnum():
            written = f"{node.op}({', '.join(shown)})"
        by_zero = node.op == "/" and operands[1][row] == 0
        why = "division by zero" if by_zero else f"{written} is not a finite number"
        raise ModelError(f"{why}{frame.describe(row)}", node.location)
    return Numbers(result)


def _conditional(node: Node, frame: Frame, lenient: int) -> Value:
    yes, condition, no = node.args
    truth = numbers(condition, frame, lenient)
    source = np.where(np.isnan(truth), -1, truth == 0)
    parts = [
        evaluate(branch, frame.take(indices(source == k)), lenient)
        for k, branch in enumerate((yes, no))
    ]
    return Piecewise(source, parts)


def _logical(node: Node, frame: Frame, lenient: int) -> Value:
    result = np.abs(np.sign(numbers(node.args[0], frame, lenient)))
    undecided = indices(result == (node.op == "and"))
    result[undecided] = np.abs(np.sign(numbers(node.args[1], frame.take(undecided), lenient)))
    return Numbers(result)


def _default(node: Node, frame: Frame, lenient: int) -> Value:
    value = evaluate(node.args[0], frame, _IN_DEFAULT)
    missing = value.missing()
    fallback = evaluate(node.args[1], frame.take(indices(missing)), lenient)
    return Piecewise(missing.astype(np.int64), [value.take(indices(~missing)), fallback])


def _matching(node: Node, frame: Frame, lenient: int) -> Value:
    if node.op == "in" and lenient != _IN_DEFAULT:
        # An empty cell is an empty list.
        sides = [evaluate(arg, frame, lenient or _is_cell(arg)) for arg in node.args]
        result = contained(*sides).astype(np.float64)
        for arg, side in zip(node.args, sides, strict=True):
            if not _is_cell(arg):
                result[side.missing()] = np.nan
        return Numbers(result)
    left = evaluate(node.args[0], frame, lenient)
    found, missing = np.zeros(frame.size, dtype=np.bool_), left.missing()
    for arg in node.args[1:]:
        right = evaluate(arg, frame, lenient)
        found |= contained(left, right) if node.op == "in" else equal(left, right)
        missing = missing | right.missing()
    return Numbers(np.where(missing, np.nan, found != (node.op == "!=")))


def _is_cell(node: Node) -> bool:
    return _is_cell(node.args[0]) if node.op == OTHER else node.op in ("column", "keyed")


def _other(node: Node, frame: Frame, lenient: int) -> Value:
    assert frame.other is not None
    return evaluate(node.args[0], frame.other, lenient)


def _keyed(node: Node, frame: Frame, lenient: int) -> Value:
    table = node.subject
    assert isinstance(table, KeyedTable)
    keys = [evaluate(arg, frame, lenient) for arg in node.args]
    rows = table.rows(keys)
    value = some_cells(table.values, rows, table.spelled)
    if not lenient and (missing := value.missing()).any():
        row = int(missing.argmax())
        wanted = ", ".join(key.names()[row] or "" for key in keys)
        raise ModelError(
            f"lookup `{table.name}` has no value for `{wanted}`, needed{frame.describe(row) or ' here'}; "
            f"add it, or write `default({table.name}[...], ...)`",
            node.location,
        )
    return value


def _lookup(node: Node, frame: Frame, lenient: int) -> Value:
    matrix = node.subject
    assert isinstance(matrix, TwoWayTable)
    rows = _positions(node.args[0], "row", matrix, matrix.row_labels, frame, lenient)
    columns = _positions(node.args[1], "column", matrix, matrix.column_labels, frame, lenient)
    values = matrix.values[rows, columns]
    if not lenient and (empty := np.isnan(values)).any():
        first = int(empty.argmax())
        raise ModelError(
            f"this cell is empty, and line {node.location.line} reads it{frame.describe(first)}; "
            f"fill it in, or write `default({matrix.name}[...], ...)`",
            matrix.where(int(rows[first]), int(columns[first])),
        )
    return Numbers(values)


def _positions(
    node: Node, side: str, matrix: TwoWayTable, labels: NameIndex, frame: Frame, lenient: int
) -> Ints:
    names = evaluate(node, frame, lenient).names()
    positions = names.translated(labels.find_all(names.labels))
    if not lenient and (positions < 0).any():
        row = int(positions.argmin())
        name = names[row] or ""
        other = matrix.column_labels if side == "row" else matrix.row_labels
        is_swapped = other.find(name) >= 0
        hint = "; the row label comes first" if is_swapped else suggestion(name, labels.names)
        raise ModelError(
            f"matrix `{matrix.name}` has no {side} `{name}`, needed{frame.describe(row) or ' here'}{hint}",
            node.location,
        )
    return positions


_OPERATIONS: dict[str, Callable[[Node, Frame, int], Value]] = {
    **dict.fromkeys(NUMERIC, _numeric),
    **dict.fromkeys(("and", "or"), _logical),
    **dict.fromkeys(("==", "!=", "among", "in"), _matching),
    "if": _conditional,
    "default": _default,
    "lookup": _lookup,
    "keyed": _keyed,
    OTHER: _other,
}
