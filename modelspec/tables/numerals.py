"""Numbers as people write them, and which decimal mark a column uses.

Each cell is first read alone, into a value and a form. The forms found in its column and its file
then settle the cells that could be read in two ways, or leave them unreadable.
"""

import math
import re
from collections.abc import Callable, Set
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from modelspec.arrays import Floats, Mask
from modelspec.tables.names import tidy

Forms: TypeAlias = NDArray[np.int8]

EMPTY = 0
CERTAIN = 1  # 12, or a value that never was text
POINT = 2  # 1.5
COMMA = 3  # 1,5 or 1.234,5
POINT_OR_GROUP = 4  # 1.234, whose value is held as 1.234
COMMA_OR_GROUP = 5  # 1,234, likewise
GROUPED_POINT = 6  # 1,234.5 or 1,234,567
OTHER_CURRENCY = 7
UNREADABLE = 8
FORM_COUNT = 9

CURRENCIES = "$€£¥₹₩₽₺₪"
_TRUTHS = {"true": 1.0, "yes": 1.0, "false": 0.0, "no": 0.0}
_LONGEST = 400
_SIGNS = str.maketrans("−–’－＋．，％￥", "--'-+.,%¥")
_PARTS = re.compile(r"([+-]?)([\d.,' ]*[\d.,])(?:[eE]([+-]?\d{1,4}))? ?(%?)")
_GROUPED = re.compile(r"(?!0)\d{1,3}([.,' ])\d{3}(?:\1\d{3})*|(?!0)\d{1,2}(?:,\d\d)+,\d{3}")
_NOT_A_NUMBER = (math.nan, UNREADABLE)


def read_numeral(text: str) -> tuple[float, int]:
    """The value and the form of one cell."""
    text = tidy(text) if text.isascii() else tidy(text).translate(_SIGNS)
    if not text:
        return math.nan, EMPTY
    parts = _PARTS.fullmatch(_without_currency(text)) if len(text) <= _LONGEST else None
    if parts is None:
        truth = _TRUTHS.get(text.lower())
        return _NOT_A_NUMBER if truth is None else (truth, CERTAIN)
    sign, body, exponent, percent = parts.groups()
    digits, form = _plain_digits(body)
    if form == UNREADABLE:
        return _NOT_A_NUMBER
    if exponent:
        form = {POINT_OR_GROUP: POINT, COMMA_OR_GROUP: COMMA}.get(form, form)
    # Shifting the exponent rounds once, so 1.1% is exactly the float 0.011.
    value = float(f"{sign}{digits}e{int(exponent or 0) - 2 * len(percent)}")
    return (value, form) if math.isfinite(value) else _NOT_A_NUMBER


def currency_of(text: str) -> str | None:
    bare = text.strip().lstrip("+-−")
    return next((sign for sign in (bare[:1], bare[-1:]) if sign and sign in CURRENCIES), None)


def _without_currency(text: str) -> str:
    sign = currency_of(text)
    if sign is None:
        return text
    before, _, after = text.partition(sign)
    return before.strip() + after.strip()


def _plain_digits(body: str) -> tuple[str, int]:
    """The digits with a decimal point and no grouping, and the form they were in."""
    if body.isdecimal():
        return body, CERTAIN
    at = max(body.rfind("."), body.rfind(","))
    if at < 0 or body.count(body[at]) > 1:
        form = CERTAIN if at < 0 else GROUPED_POINT if body[at] == "," else COMMA
        return re.sub(r"\D", "", body), form if _GROUPED.fullmatch(body) else UNREADABLE
    whole, is_point, fraction = body[:at], body[at] == ".", body[at + 1 :]
    if not (fraction.isdecimal() or (whole and is_point and not fraction)):
        return body, UNREADABLE
    if _GROUPED.fullmatch(body):
        return f"{whole}.{fraction}", POINT_OR_GROUP if is_point else COMMA_OR_GROUP
    if not whole or whole.isdecimal():
        return f"{whole}.{fraction}", POINT if is_point else COMMA
    if not _GROUPED.fullmatch(whole):
        return body, UNREADABLE
    form = GROUPED_POINT if "," in whole else POINT if is_point else COMMA
    return re.sub(r"\D", "", whole) + "." + fraction, form


@dataclass(frozen=True)
class Notation:
    """What is known about a table's numbers before any is read."""

    decimal: str | None = None
    # Programs separate cells with semicolons where the comma is the decimal mark.
    semicolons: bool = False
    # False spares a search of the other columns for decimal commas.
    may_hold_commas: bool = True
    # Only a file can be given `decimal ","`, and a model's own text always uses the point.
    in_file: bool = True
    in_model: bool = False

    def settle(
        self, values: Floats, forms: Forms, forms_in_table: Callable[[], Set[int]]
    ) -> tuple[Floats, Mask]:
        """A column's final values, and which of its cells cannot be read."""
        refused, grouped = self._readings_for(forms_among(forms), forms_in_table)
        is_refused = np.zeros(FORM_COUNT, dtype=np.bool_)
        is_refused[[*refused, OTHER_CURRENCY, UNREADABLE]] = True
        unreadable = is_refused[forms]
        values = np.where(unreadable, np.nan, values)
        if grouped is not None:
            thousands = forms == grouped
            # Two decimals remain only in a percentage.
            values[thousands] = np.round(values[thousands] * 1000, 2)
        return values, unreadable

    def _readings_for(
        self, seen: Set[int], forms_in_table: Callable[[], Set[int]]
    ) -> tuple[list[int], int | None]:
        """The forms to refuse, and the form whose mark separates thousands."""
        if self.in_model:
            return [COMMA, COMMA_OR_GROUP], None
        if self.decimal == ".":
            return [COMMA], COMMA_OR_GROUP
        if self.decimal == ",":
            return [POINT, GROUPED_POINT], POINT_OR_GROUP
        if GROUPED_POINT in seen and COMMA not in seen:
            return [], COMMA_OR_GROUP
        if POINT in seen or GROUPED_POINT in seen:
            return [COMMA, COMMA_OR_GROUP], None
        refused = []
        if COMMA_OR_GROUP in seen and COMMA not in seen:
            elsewhere = forms_in_table() if self.semicolons else set()
            if elsewhere & {COMMA, POINT, GROUPED_POINT} != {COMMA}:
                refused.append(COMMA_OR_GROUP)
        if POINT_OR_GROUP in seen and (self.may_hold_commas or COMMA in seen):
            marks = forms_in_table() & {COMMA, POINT, GROUPED_POINT}
            if COMMA in marks or COMMA_OR_GROUP in seen or (self.semicolons and not marks):
                refused.append(POINT_OR_GROUP)
        return refused, None

    def explain(self, text: str, form: int) -> str:
        """Why a cell is unreadable, and how to settle it."""
        shown = f"`{shortened(text)}`"
        if form == UNREADABLE:
            return f"{shown} is not a number{_advice(text)}"
        if form == OTHER_CURRENCY:
            return f"{shown} is in another currency than the cells above it; convert it"
        if form in (POINT_OR_GROUP, COMMA_OR_GROUP):
            return f"{shown} is ambiguous: {self._both_readings(text, form)}"
        if self.in_model:
            return f"{shown} has a decimal comma; in a model, write numbers with a point"
        used, other = ("comma", "point") if form == COMMA else ("point", "comma")
        reason = (
            f'the table is read with `decimal "{self.decimal}"`'
            if self.decimal
            else f"other cells of this column have a decimal {other}"
        )
        return f"{shown} has a decimal {used}, but {reason}; write it with a decimal {other}"

    def _both_readings(self, text: str, form: int) -> str:
        mark, other = ".," if form == POINT_OR_GROUP else ",."
        whole, fraction = text.replace(mark, ""), text.replace(mark, ".")
        if not self.in_file:
            return f"write {whole} or {fraction}{'0' if mark == '.' else ''}"
        return (
            f'after the path, add `decimal "{other}"` to read it as {whole},'
            f' or `decimal "{mark}"` to read it as {fraction}'
        )


def forms_among(forms: Forms) -> set[int]:
    return set(np.flatnonzero(np.bincount(forms)).tolist())


def shortened(text: str, width: int = 60) -> str:
    """Text from a file, made fit to quote in a one-line message."""
    line = "".join(letter if letter.isprintable() else " " for letter in text[: width + 1])
    return line if len(line) <= width else line[: width - 1] + "…"


def _advice(text: str) -> str:
    word = text.lower().lstrip("+-")
    if word in ("", "–", "—", "?", "na", "n/a", "#n/a", "nan", "null", "none"):
        return "; leave the cell empty if it has no value"
    if word in ("inf", "infinity", "∞"):
        return "; write a finite number, or leave the cell empty"
    if text.startswith(("#", "=")):
        return "; repair the formula in the spreadsheet, and save its value"
    if re.fullmatch(r"\(.*\d.*\)|[\d.,]+-", text[:_LONGEST]):
        return "; write a negative number with a minus sign in front"
    if re.match(r"\d+:\d\d|\d{4}-\d\d-\d\d|\d\d?/\d\d?/\d\d", text):
        return "; it looks like a date or a time"
    if re.fullmatch(r"[\d.]+e\+?\d+", word[:_LONGEST]):
        return "; it is too large"
    if re.fullmatch(r"[\d.,]+ ?[^\W\d]+", word[:_LONGEST]):
        return "; leave out the unit"
    return "; write one such as 12, -0.5 or 40%"
