"""A year of daily weather, from a CABO file or a table."""

import datetime
import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from modelspec.arrays import Floats, indices
from modelspec.errors import Location, ModelError, quoted
from modelspec.model.numbers import show
from modelspec.tables import Column, Table, read_table, read_text, sheet_names

LAST_DAY = 366
_MISSING = -99.0
_NO_VALUE = ("na", "n/a", "nan", "null", "-")
_FLAGS_STATION = -999.0


@dataclass(frozen=True)
class _Variable:
    """A weather variable. `columns` are its names in a table, each with its factor to `unit`."""

    unit: str
    least: float
    most: float
    columns: dict[str, float]


# In the order of a CABO file's columns.
_VARIABLES = {
    "radiation": _Variable("MJ/m²", 0, 50, {"radiation": 1, "irradiation": 1e-3, "irrad": 1e-3}),
    "tmin": _Variable("°C", -90, 60, {"tmin": 1}),
    "tmax": _Variable("°C", -90, 60, {"tmax": 1}),
    "vapour_pressure": _Variable(
        "kPa", 0, 6, {"vapour_pressure": 1, "vapor_pressure": 1, "vap": 1}
    ),
    "wind": _Variable("m/s", 0, 100, {"wind": 1}),
    "rain": _Variable("mm", 0, 2000, {"rain": 1, "precipitation": 1}),
}
_DAY_COLUMNS = ("day", "doy", "date")
_CABO_COLUMNS = 3 + len(_VARIABLES)


@dataclass(frozen=True)
class Weather:
    """A year's readings as `values[variable, day]`, NaN where missing, with each day's place."""

    file: str
    values: Floats
    places: dict[int, Location]

    def require(self, day: int) -> None:
        if day not in self.places:
            span = f"{min(self.places)} to {max(self.places)}"
            raise ModelError(
                f"there is no weather for day {day} of the year, which the season needs; "
                f"the file runs from day {span}",
                Location(self.file),
            )
        lacking = [
            name for name, x in zip(_VARIABLES, self.values[:, day], strict=True) if np.isnan(x)
        ]
        if lacking:
            raise ModelError(
                f"the weather of day {day} lacks {quoted(lacking)}, and the season needs that day",
                self.places[day],
            )


def read_weather(path: Path) -> Weather:
    lines = [] if sheet_names(path) else read_text(path).split("\n")
    first = next((line.strip() for line in lines if line.strip()), "day")
    is_cabo = first.startswith("*") or not any(map(str.isalpha, first))
    days = _cabo_days(str(path), lines) if is_cabo else _table_days(path)
    values, places = np.full((len(_VARIABLES), LAST_DAY + 1), np.nan), dict[int, Location]()
    for day, readings, place in days:
        if not (day.is_integer() and 1 <= day <= LAST_DAY):
            raise ModelError(f"a day of the year is a whole number from 1 to {LAST_DAY}", place)
        if int(day) in places:
            earlier = places[int(day)].line
            raise ModelError(f"line {earlier} already gives day {day:.0f}; give one year", place)
        _require_plausible(int(day), readings, place)
        values[:, int(day)], places[int(day)] = readings, place
    if not places:
        raise ModelError("this file holds no day of weather", Location(str(path)))
    return Weather(str(path), values, places)


def _require_plausible(day: int, readings: list[float], place: Location) -> None:
    for (name, variable), value in zip(_VARIABLES.items(), readings, strict=True):
        if not (math.isnan(value) or variable.least <= value <= variable.most):
            hint = "; a column in kJ/m² is named `irradiation`" if name == "radiation" else ""
            raise ModelError(
                f"the `{name}` of day {day} is {show(value)} {variable.unit}, but it must be from "
                f"{variable.least} to {variable.most}{hint if place.text is None else ''}",
                place,
            )


def _cabo_days(file: str, lines: list[str]) -> list[tuple[float, list[float], Location]]:
    """The days of a CABO file. After its site, each line has station, year, day and readings."""
    days, is_first = [], True
    for number, line in enumerate(lines, 1):
        place, text = Location(file, number, text=line), line.strip(" \t\x1a")
        if not text or text.startswith("*"):
            continue
        try:
            fields = [float(field.replace("−", "-")) for field in text.replace(",", " ").split()]
        except ValueError:
            fields = [math.nan]
        if not all(map(math.isfinite, fields)):
            raise ModelError("a line of a CABO file holds only numbers, or starts with `*`", place)
        if is_first and len(fields) == 5:
            if min(fields[3:]) > 0:
                why = "positive Ångström coefficients mean that the file gives hours of sunshine"
                raise ModelError(f"{why}; irradiation in kJ/m² is needed", place)
        elif len(fields) != _CABO_COLUMNS:
            why = f"a day of a CABO file has {_CABO_COLUMNS} numbers with `.` as the decimal mark"
            raise ModelError(f"{why}, but this line has {len(fields)}", place)
        elif fields[0] != _FLAGS_STATION:
            readings = [math.nan if value <= _MISSING else value for value in fields[3:]]
            days.append((fields[2], [readings[0] / 1000, *readings[1:]], place))
        is_first = False
    return days


def _table_days(path: Path) -> list[tuple[float, list[float], Location]]:
    known = [name for variable in _VARIABLES.values() for name in variable.columns]
    table = read_table(path, expect=(*_DAY_COLUMNS, *known))
    readings = np.column_stack([_readings(table, variable) for variable in _VARIABLES.values()])
    days = _days_of_year(_first_column(table, _DAY_COLUMNS))
    return [(day, readings[row].tolist(), table.where(row)) for row, day in enumerate(days)]


def _first_column(table: Table, names: tuple[str, ...]) -> Column:
    column = next(table.find_each(names), None)
    return table.require(names[0]) if column is None else column


def _readings(table: Table, variable: _Variable) -> Floats:
    column = _first_column(table, tuple(variable.columns))
    cells = column.texts()
    given = indices(np.array([(cell or "-").casefold() not in _NO_VALUE for cell in cells]))
    values = np.full(len(cells), np.nan)
    values[given] = column.numbers(given)
    factor = variable.columns[column.key]
    # A ceiling catches kJ taken for MJ; this catches the reverse.
    if factor != 1 and 0 < np.nanmax(values, initial=0.0) <= variable.most:
        raise ModelError(
            f"`{column.name}` is in kJ/m², but these look like MJ/m²; name the column `radiation`",
            column.where(),
        )
    return np.where(values <= _MISSING, np.nan, values * factor)


def _days_of_year(column: Column) -> list[float]:
    """The days of the year, from numbers or from dates such as 1991-03-01 or 19910301."""
    numbers, days, years = column.parsed()[0].tolist(), [], set()
    for row, cell in enumerate(column.texts()):
        if numbers[row] < 1e7:
            days.append(numbers[row])
            continue
        try:
            date = datetime.datetime.fromisoformat((cell or "").replace("/", "-"))
        except ValueError:
            raise ModelError(
                "a day is a number from 1, or a date such as 1991-03-01", column.where(row)
            ) from None
        years.add(date.year)
        if len(years) > 1:
            raise ModelError("this date is of another year; give one year", column.where(row))
        days.append(float(date.timetuple().tm_yday))
    return days
