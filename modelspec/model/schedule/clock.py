"""Clock times and dates, as a number of units since an origin."""

import re
from dataclasses import dataclass
from datetime import date
from fractions import Fraction

from modelspec.limits import MAX_TIME
from modelspec.model.numbers import show, slack

DAY = 86_400
UNITS = {"second": 1, "minute": 60, "hour": 3_600, "day": DAY, "week": 7 * DAY}

_MOMENT = re.compile(
    r"(?:(?P<year>\d{4})-(?P<month>\d\d?)-(?P<day>\d\d?)(?:[ T]+(?=\d)|$))?"
    r"(?:(?P<hour>\d{1,6}):(?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d(?:\.\d{1,20})?))?"
    r"(?: ?(?P<half>[ap])\.?m\.?)?)?",
    re.ASCII | re.IGNORECASE,
)


def read_moment(text: str) -> tuple[int | None, Fraction] | None:
    """The day (as an ordinal, None if there is no date) and the seconds into it; None if neither."""
    found = _MOMENT.fullmatch(text.strip())
    if found is None or not (found["year"] or found["hour"]):
        return None
    hour = int(found["hour"] or 0)
    if found["half"]:
        if not 1 <= hour <= 12:
            return None
        hour = hour % 12 + 12 * (found["half"].casefold() == "p")
    seconds = 3_600 * hour + 60 * int(found["minute"] or 0) + Fraction(found["second"] or 0)
    if not found["year"]:
        return None, seconds
    try:
        day = date(int(found["year"]), int(found["month"]), int(found["day"]))
    except ValueError:
        return None
    return (day.toordinal(), seconds) if seconds <= DAY else None


@dataclass(frozen=True)
class Clock:
    """A model's clock. Time 0 is `second` seconds into `day`, and one unit lasts `unit` seconds.

    A time without a date lies on the origin's day, and its hours may run past 24.
    """

    day: int | None
    second: Fraction
    unit: int

    def read(self, text: str) -> float | None:
        """The time that the text spells, or None. A date needs an origin that has one."""
        moment = read_moment(text)
        if moment is None or (moment[0] is not None and self.day is None):
            return None
        days = 0 if moment[0] is None or self.day is None else moment[0] - self.day
        return float((days * DAY + moment[1] - self.second) / self.unit)

    def show(self, time: float) -> str:
        """To the nearest second, for a person to read."""
        return self._spelled(time, 0)

    def write(self, time: float) -> str:
        """With as many decimals of a second as it takes to read the same time back."""
        seconds, error = time * self.unit, slack(time) / 100 * self.unit
        places = next((n for n in range(12) if abs(round(seconds, n) - seconds) <= error), 12)
        return self._spelled(time, places)

    def _spelled(self, time: float, places: int) -> str:
        if not abs(time) < MAX_TIME:
            return show(time)
        ticks = round((Fraction(time) * self.unit + self.second) * 10**places)
        seconds, fraction = divmod(ticks, 10**places)
        prefix = ""
        if self.day is not None:
            days, seconds = divmod(seconds, DAY)
            if not 1 <= self.day + days <= date.max.toordinal():
                return show(time)
            prefix = f"{date.fromordinal(self.day + days).isoformat()} "
        elif not 0 <= seconds < 3_600 * 10**6:
            return show(time)
        text = f"{prefix}{seconds // 3_600:02}:{seconds // 60 % 60:02}"
        if fraction:
            return f"{text}:{seconds % 60:02}.{fraction:0{places}}"
        return f"{text}:{seconds % 60:02}" if seconds % 60 else text
