"""When two spellings are one name."""

import datetime
import re
import unicodedata
from functools import lru_cache

import numpy as np

WIDE_SPACES = "\u00a0\u1680\u202f\u205f\u3000" + "".join(map(chr, range(0x2000, 0x200B)))
INVISIBLE = "\u00ad\u200b\u200e\u200f\u202a\u202b\u202c\u202d\u202e\u2060\ufeff"
BLANKS = " \t\n\r\v\f\x85\u2028\u2029" + WIDE_SPACES + INVISIBLE

_PLAIN_SPACING = {**dict.fromkeys(map(ord, WIDE_SPACES), " "), **dict.fromkeys(map(ord, INVISIBLE))}
# Three zeros stay, since 1.000 may be a thousand.
_WHOLE_WITH_ZEROS = re.compile(r"(0|-?[1-9][0-9]*)\.00?")
# Above this a float no longer tells neighbouring whole numbers apart.
_LARGEST_WHOLE = 2.0**53


def fold(name: str) -> str:
    """The form in which entity names are compared."""
    if name.isascii():
        return name.lower()
    return unicodedata.normalize("NFC", unicodedata.normalize("NFC", name).casefold())


@lru_cache(1024)
def column_key(name: str) -> str:
    """The form in which column names are compared."""
    return fold(underscored(name))


def underscored(name: str) -> str:
    return "_".join(tidy(name).split())


def tidy(text: str) -> str:
    """Trimmed and composed, with plain spaces and without invisible marks."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", text.translate(_PLAIN_SPACING))
    return text.strip(BLANKS)


def canonical_name(value: object) -> str:
    """A value as a name: 3, 3.0 and "3.0" are "3", while "007" and "1.10" stay as typed."""
    text = tidy(value if isinstance(value, str) else _spelling(value))
    whole = _WHOLE_WITH_ZEROS.fullmatch(text) if ".0" in text else None
    return whole[1] if whole else text


def _spelling(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, bool | np.bool_):
        return "true" if value else "false"
    if isinstance(value, float | np.floating):
        number = float(value)
        is_whole = number.is_integer() and abs(number) <= _LARGEST_WHOLE
        return str(int(number) if is_whole else value)
    if isinstance(value, datetime.timedelta):
        return _clock(value)
    return str(value)


def _clock(span: datetime.timedelta) -> str:
    """Hours, minutes and seconds, with the hours running past 24."""
    minutes, rest = divmod(abs(span), datetime.timedelta(minutes=1))
    sign = "-" if span < datetime.timedelta() else ""
    fraction = f".{rest.microseconds:06}" if rest.microseconds else ""
    return f"{sign}{minutes // 60:02}:{minutes % 60:02}:{rest.seconds:02}{fraction}"


def guarded(name: str) -> str:
    """The name as a cell of our files: with an apostrophe first, if a spreadsheet would run it."""
    return f"'{name}" if name.lstrip("'").startswith(("=", "+", "-", "@")) else name


def unguarded(cell: str) -> str:
    return cell[1:] if guarded(cell[1:]) == cell else cell
