"""Made-up weather for examples and tests. It resembles a dry year in north-west Europe."""

import numpy as np

from modelspec.arrays import Floats

from ..common import columns_text

_DAYS = 365


def synthetic_weather(seed: int) -> str:
    """A year as CSV: seasonal curves, with warm, cold, wet and dry spells of a few days."""
    draw, day = np.random.default_rng(seed), np.arange(1, _DAYS + 1)

    def season(peak: int) -> Floats:
        return np.cos(2 * np.pi * (day - peak) / _DAYS)

    def spells(persistence: float) -> Floats:
        fading = np.sqrt(1 - persistence**2) * persistence ** np.arange(30)
        return np.convolve(draw.standard_normal(_DAYS + 29), fading, mode="valid")

    cloud = spells(0.55)
    rain = np.where(cloud > 0.3 + 0.25 * season(190), draw.gamma(0.9, 5.0, _DAYS), 0.0)
    radiation = (10.2 + 8.4 * season(172)) * np.clip(1 - 0.3 * cloud, 0.25, 1.55)
    mean = 9.6 + 7.6 * season(205) + 2.4 * spells(0.75)
    swing = (4 + 1.3 * season(172)) * np.clip(1 - 0.25 * cloud, 0.4, 1.6)
    dew_point = mean - 0.9 * swing
    vapour = 0.611 * np.exp(17.4 * dew_point / (dew_point + 239))
    wind = (2.9 - 0.5 * season(200)) * np.exp(0.3 * spells(0.5))
    tenths = {"radiation": radiation, "tmin": mean - swing, "tmax": mean + swing}
    columns = {"day": day, **{name: values.round(1) for name, values in tenths.items()}}
    columns |= {"vapour_pressure": vapour.round(2), "wind": wind.round(1), "rain": rain.round(1)}
    return columns_text(columns)
