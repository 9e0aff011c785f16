"""LINTUL2: spring wheat whose growth is limited by light and water (Spitters and Schapendonk).

Masses are in g/m², water in mm, depths in m and the temperature sum in °C d. Every rate comes from
the state at the start of a day and that day's weather.
"""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from modelspec.arrays import Floats
from modelspec.errors import ModelError, suggestion
from modelspec.model.bidding.dynamics import Dynamics, Quantities

from .weather import LAST_DAY, Weather, read_weather

_ANTHESIS, _MATURITY, _FINAL_DAY = 1110.0, 2080.0, 300
_FIRST_DEPTH, _ROOT_GROWTH = 0.1, 0.012
_FIRST_LEAF_AREA, _AREA_PER_GRAM = 0.012, 0.022
_DROUGHT_TOLERANCE, _MOST_DRAINAGE = 8.0, 50.0
_GRAMS_PER_MJ = 3.0 * 0.5

# The share of growth that goes to each organ, by temperature sum.
_STAGES = np.array([0, 110, 275, 555, 780, 1055, 1160, 1305, 2500.0])
_TO_ROOTS = np.array([0.5, 0.5, 0.34, 0.12, 0.07, 0.03, 0.02, 0, 0])
_TO_LEAVES = np.array([0.33, 0.33, 0.46, 0.44, 0.14, 0, 0, 0, 0])
_TO_GRAIN = np.array([0, 0, 0, 0, 0, 0, 0.98, 1, 1])


class _Soil(NamedTuple):
    """A type of soil: the greatest rooting depth, and water contents in m³/m³."""

    depth: Any
    air_dry: Any
    wilting: Any
    field_capacity: Any
    waterlogged: Any
    saturated: Any


_SOILS = {
    "standard": _Soil(1.2, 0.08, 0.23, 0.36, 0.48, 0.55),
    "clay": _Soil(1.2, 0.08, 0.20, 0.46, 0.49, 0.52),
    "sand": _Soil(0.6, 0.05, 0.08, 0.16, 0.40, 0.42),
}


class _Sky(NamedTuple):
    """The driving variables that follow from a day's weather alone."""

    rain: Floats
    radiation: Floats
    warmth: Floats
    soil_demand: Floats
    crop_demand: Floats
    ageing: Floats


class _Balance(NamedTuple):
    """A day's water balance: water content, actual over potential transpiration, net inflow."""

    content: Floats
    comfort: Floats
    inflow: Floats


class Lintul2(Dynamics):
    """A field of spring wheat for each client, which takes water and yields grain.

    `start` and `emergence` are days of the year. With noise, each field's rain on each day is
    off by `rain_bias` plus `rain_noise` times a standard normal number, and is never negative.
    """

    resources, products, files, noises = ("water",), ("grain",), ("weather",), 1

    def __init__(
        self,
        weather: Path | NDArray[Any],
        start: ArrayLike = 58,
        emergence: ArrayLike = 60,
        soil: str | NDArray[Any] = "standard",
        rain_bias: ArrayLike = 0,
        rain_noise: ArrayLike = 0,
    ) -> None:
        paths, station = np.unique(np.asarray(weather, dtype=str), return_inverse=True)
        self._stations = [read_weather(Path(path)) for path in paths]
        self._skies = np.stack([_sky(station) for station in self._stations], axis=1)
        self._station = station.reshape(np.shape(weather))  # type: ignore[arg-type]
        self._start, self._emergence = _day("start", start), _day("emergence", emergence)
        self._soil = _soil(soil)
        self._rain_bias, self._rain_noise = np.asarray(rain_bias), np.asarray(rain_noise)
        if np.any(self._rain_noise < 0):
            raise ModelError("`rain_noise` is a standard deviation, so it cannot be negative")

    def initial(self) -> Mapping[str, ArrayLike]:
        return dict.fromkeys(("temperature_sum", "leaf_area", "stems", "roots", "grain"), 0.0) | {
            "leaves": _FIRST_LEAF_AREA / _AREA_PER_GRAM,
            "depth": _FIRST_DEPTH,
            "soil_water": 1000 * _FIRST_DEPTH * self._soil.field_capacity,
        }

    def step(
        self, state: Quantities, delivered: Quantities, day: int, noise: Floats | None
    ) -> Quantities:
        sky, running = self._today(day, noise), self._is_running(state, day)
        if not running.any():
            return state
        soil, stage, area = self._soil, state["temperature_sum"], state["leaf_area"]
        water = self._balance(state, sky)
        moist, is_due = water.content > soil.wilting, self._start + day >= self._emergence
        emerged = (is_due & moist) | (area > 0)
        rooting = (water.content >= soil.wilting) & (state["depth"] < soil.depth)
        deeper = _ROOT_GROWTH * (emerged & rooting & (stage < _ANTHESIS))
        rates = _growth(stage, area, water.comfort, sky)
        spreading = np.where(
            (stage < 330) & (area < 0.75),
            water.comfort * area * np.expm1(0.009 * sky.warmth),
            _AREA_PER_GRAM * rates["leaves"],
        )
        spreading = np.where((area == 0) & moist, _FIRST_LEAF_AREA, spreading) * is_due
        dying = np.maximum((stage >= _ANTHESIS) * sky.ageing, 0.03 * _share((area - 4) / 4))
        rates |= {
            "temperature_sum": emerged * sky.warmth,
            "leaf_area": spreading - dying * area,
            "depth": deeper,
            # Newly rooted soil is at field capacity.
            "soil_water": water.inflow
            + delivered.get("water", 0)
            + 1000 * soil.field_capacity * deeper,
        }
        if not running.all():
            rates = {name: rate * running for name, rate in rates.items()}
        return {name: state[name] + rate for name, rate in rates.items()}

    def refill(self, state: Quantities, day: int, noise: Floats | None) -> Quantities:
        """The water that leaves the root zone at field capacity at the end of the day."""
        inflow = self._balance(state, self._today(day, noise)).inflow
        lacking = 1000 * self._soil.field_capacity * state["depth"] - state["soil_water"] - inflow
        return {"water": np.maximum(lacking, 0.0) * self._is_running(state, day)}

    def _is_running(self, state: Quantities, day: int) -> NDArray[np.bool_]:
        return (state["temperature_sum"] <= _MATURITY) & (self._start + day < _FINAL_DAY)

    def _today(self, day: int, noise: Floats | None) -> _Sky:
        date = np.minimum(self._start + day, _FINAL_DAY)
        values = self._skies[:, self._station, date]
        if (lacking := np.isnan(values).any(axis=0)).any():
            station, first = (
                np.broadcast_to(x, lacking.shape)[lacking][0] for x in (self._station, date)
            )
            self._stations[station].require(int(first))
        sky = _Sky(*values)
        if noise is None:
            return sky
        return sky._replace(
            rain=np.maximum(sky.rain + self._rain_bias + self._rain_noise * noise[0], 0)
        )

    def _balance(self, state: Quantities, sky: _Sky) -> _Balance:
        soil, area, held = self._soil, state["leaf_area"], state["soil_water"]
        volume = 1000 * state["depth"]
        content, bare = held / volume, np.exp(-0.5 * area)
        intercepted = np.minimum(sky.rain, 0.25 * area)
        thirst = np.maximum((1 - bare) * sky.crop_demand - 0.5 * intercepted, 0.0)
        wetness = _share((content - soil.air_dry) / (soil.field_capacity - soil.air_dry))
        evaporation = bare * sky.soil_demand * wetness
        usable = soil.field_capacity - soil.wilting
        reserve = np.maximum(usable * thirst / (thirst + _DROUGHT_TOLERANCE), 0.01)
        uptake = _share(
            np.where(
                content > soil.wilting + reserve,
                (soil.saturated - content) / (soil.saturated - soil.waterlogged),
                (content - soil.wilting) / reserve,
            )
        )
        wanted = evaporation + uptake * thirst
        met = np.minimum((held - soil.air_dry * volume) / np.where(wanted == 0, 1.0, wanted), 1.0)
        surplus = sky.rain - intercepted - met * wanted
        drained = np.minimum(
            np.maximum(held - soil.field_capacity * volume + surplus, 0), _MOST_DRAINAGE
        )
        # What would oversaturate the soil runs off.
        inflow = np.minimum(surplus - drained, soil.saturated * volume - held)
        return _Balance(content, met * uptake * (thirst > 0), inflow)


def _growth(stage: Floats, area: Floats, comfort: Floats, sky: _Sky) -> dict[str, Floats]:
    """The mass that each organ gains. Drought favours the roots."""
    total = -_GRAMS_PER_MJ * sky.radiation * np.expm1(-0.6 * area) * comfort
    to_roots, to_leaves, to_grain = (
        np.interp(stage, _STAGES, shares) for shares in (_TO_ROOTS, _TO_LEAVES, _TO_GRAIN)
    )
    roots = np.maximum(1 / (comfort + 0.5), 1.0) * to_roots * total
    shoots = total - roots
    per_share = shoots / (1 - to_roots)
    leaves, grain = to_leaves * per_share, to_grain * per_share
    return {"roots": roots, "leaves": leaves, "grain": grain, "stems": shoots - leaves - grain}


def _share(values: Floats) -> Floats:
    return np.minimum(np.maximum(values, 0.0), 1.0)


def _sky(weather: Weather) -> Floats:
    """The fields of `_Sky` for each day of the year, with Penman's evaporation."""
    radiation, coldest, warmest, vapour, wind, rain = weather.values
    mean = (coldest + warmest) / 2
    saturation = 0.611 * np.exp(17.4 * mean / (mean + 239))
    slope = 4158.6 * saturation / (mean + 239) ** 2
    lost = 86400 * 5.668e-8 * (mean + 273) ** 4 * np.maximum(0.55 * (1 - vapour / saturation), 0)
    drying = 2.63 * 0.067 * (1 + 0.54 * wind) * (saturation - vapour)
    soil, crop = (
        (slope * ((1 - albedo) * 1e6 * radiation - lost) / 2.4e6 + drying) / (slope + 0.067)
        for albedo in (0.15, 0.25)
    )
    ageing = np.interp(mean, (10, 15, 30), (0.03, 0.04, 0.09))
    sky = np.array([rain, radiation, np.maximum(mean, 0), soil, crop, ageing])
    # The model has stopped by then, so it needs no weather.
    sky[:, _FINAL_DAY:] = 0.0
    return sky


def _day(name: str, given: ArrayLike) -> NDArray[np.int64]:
    days = np.asarray(given, dtype=np.float64)
    if np.any((days != np.rint(days)) | (days < 1) | (days > LAST_DAY)):
        raise ModelError(f"`{name}` is a day of the year: a whole number from 1 to {LAST_DAY}")
    return days.astype(np.int64)


def _soil(given: str | NDArray[Any]) -> _Soil:
    names = np.atleast_1d(given).tolist()
    for name in names:
        if name.casefold() not in _SOILS:
            raise ModelError(f"no soil `{name}`{suggestion(name, _SOILS)}")
    soils = [_SOILS[name.casefold()] for name in names]
    return soils[0] if isinstance(given, str) else _Soil(*np.array(soils).T)
