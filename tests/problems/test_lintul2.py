import numpy as np
import pytest

from modelspec import ModelError
from modelspec.problems.crops.lintul2 import Lintul2
from modelspec.problems.crops.synthetic import synthetic_weather
from modelspec.problems.crops.weather import read_weather
from tests.support import SHARED, needs_shared

CABO = """* A made-up station
   5.00  52.00     7.  -0.18 -0.55
-999 2001   1     3      1     1       1     1     1
   1 2001   1  3000.  -1.5   6.5   0.700   4.0   1.5
   1 2001   2   800.   2.0   9.0   0.900 -99.0   0.0
"""
TABLE = """day,radiation,tmin,tmax,vapour_pressure,wind,rain
1,3,-1.5,6.5,0.7,4,1.5
2,0.8,2,9,0.9,,0
"""


def grown(crop, days, refilled=False):
    state, water = {key: np.atleast_1d(value) for key, value in crop.initial().items()}, 0.0
    for day in range(days):
        delivered = crop.refill(state, day, None) if refilled else {}
        state, water = crop.step(state, delivered, day, None), water + delivered.get("water", 0.0)
    return state, water


@needs_shared
def test_the_published_run_of_1999():
    state, _ = grown(Lintul2(SHARED / "data/weather/NL1.999", start=30, emergence=32), 300)
    published = {"grain": 859.57, "stems": 857.41, "leaves": 239.79, "roots": 110.52}
    published |= {"temperature_sum": 2091.3, "leaf_area": 0.28144, "soil_water": 264.78}
    assert {key: state[key][0] for key in published} == pytest.approx(published, rel=5e-5)
    assert round(state["grain"][0], 2) == 859.57


@needs_shared
def test_1991_rain_fed_and_refilled():
    crop = Lintul2(SHARED / "data/weather/NL1.991")
    assert round(grown(crop, 175)[0]["grain"][0], 2) == 741.22
    state, water = grown(crop, 175, refilled=True)
    assert (round(state["grain"][0], 2), round(water[0], 1)) == (767.61, 381.1)


def test_fields_grown_together_are_those_grown_alone(tmp_path):
    for seed in (0, 1):
        (tmp_path / f"{seed}.csv").write_text(synthetic_weather(seed))
    fields = [(tmp_path / "0.csv", 50, 55, "standard"), (tmp_path / "1.csv", 58, 70, "clay")]
    together = grown(Lintul2(*map(np.array, zip(*fields, strict=True))), 190)[0]["grain"]
    alone = [grown(Lintul2(*field), 190)[0]["grain"][0] for field in fields]
    assert together == pytest.approx(alone) and min(alone) > 0 and alone[0] != alone[1]


def weather_of(tmp_path, text, encoding="utf-8"):
    (tmp_path / "weather").write_bytes(text.encode(encoding))
    return read_weather(tmp_path / "weather")


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (CABO, "utf-8"),
        (CABO.replace("\n", "\r\n") + "\x1a", "utf-8-sig"),
        (CABO.replace("made-up", "Ångström"), "cp1252"),
        (CABO.partition("\n")[2], "utf-16"),
        (TABLE, "utf-8"),
        (TABLE.replace(",", ";").replace(".", ","), "utf-8"),
        (TABLE.replace(",,", ",NA,"), "utf-8"),
        (TABLE.replace(",,", ",-999,"), "utf-8"),
        (
            TABLE.replace("day", "Date")
            .replace("\n1,", "\n2001-01-01,")
            .replace("\n2,", "\n20010102,"),
            "utf-8",
        ),
        (
            TABLE.replace("radiation", "IRRAD").replace(",3,", ",3000,").replace("0.8", "800"),
            "utf-8",
        ),
    ],
)
def test_each_form_gives_the_same_days(tmp_path, text, encoding):
    expected = [[3, -1.5, 6.5, 0.7, 4, 1.5], [0.8, 2, 9, 0.9, np.nan, 0]]
    np.testing.assert_allclose(weather_of(tmp_path, text, encoding).values[:, 1:3].T, expected)


@pytest.mark.parametrize("text", [CABO, TABLE])
def test_missing_weather_names_the_day(tmp_path, text):
    weather_of(tmp_path, text)
    assert grown(Lintul2(tmp_path / "weather", start=1), 1)[0]["soil_water"] == 36
    with pytest.raises(ModelError, match="day 2 lacks `wind`"):
        grown(Lintul2(tmp_path / "weather", start=1), 2)
    with pytest.raises(ModelError, match="no weather for day 3 "):
        grown(Lintul2(tmp_path / "weather", start=np.array([1, 3])), 1)


@pytest.mark.parametrize(
    ("text", "message", "line"),
    [
        (CABO.replace("800.", "n.a."), "only numbers", 5),
        (CABO.replace("800.", ""), "this line has 8", 5),
        (CABO.replace("2001   2", "2002   1"), "already gives day 1", 5),
        (CABO.replace("-0.18 -0.55", "0.18 0.55"), "hours of sunshine", 2),
        ("* only a comment", "no day of weather", None),
        (TABLE.replace(",3,", ",3000,"), "`irradiation`", 2),
        (TABLE.replace("radiation", "irradiation"), "look like MJ", 1),
        (TABLE.replace("0.7", "7"), "7 kPa", 2),
        (TABLE.replace("1.5\n", "-1\n"), "-1 mm", 2),
        (TABLE.replace("wind", "gusts"), "no column `wind`", 1),
        (TABLE.replace("\n2,", "\n400,"), "from 1 to 366", 3),
        (TABLE.replace("\n2,", "\n01/02/2001,"), "such as 1991-03-01", 3),
    ],
)
def test_bad_weather_says_where_and_why(tmp_path, text, message, line):
    with pytest.raises(ModelError, match=message) as caught:
        weather_of(tmp_path, text)
    assert caught.value.diagnostics[0].location.line == line
