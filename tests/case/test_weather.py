"""Evaporative demand, against the worked examples of FAO Irrigation and Drainage Paper 56 (Allen et al., 1998)."""

from datetime import date, datetime, timedelta

import numpy as np
import pytest
from cases import at, build, raining, refusal
from hypothesis import given, settings
from hypothesis import strategies as st

from parrichards.case.weather import fao56

ROOTS = {"transpiration": "weather", "density": 1}


def tables(folder, columns, start=date(2023, 7, 6), days=1, time="d", **weather):
    """Two days alike, on a bare column in millimetres."""
    rows = [["date", *columns], *([start + timedelta(k), *columns.values()] for k in range(days + 1))]
    (folder / "w.csv").write_text("".join(",".join(map(str, row)) + "\n" for row in rows))
    return {
        "units": {"length": "mm", "time": time},
        "soil": [{"class": "loam"}],
        "weather": {"file": "w.csv"} | weather,
        "boundary": raining("weather" if "rain" in weather else 0, evaporation="weather"),
        "time": {"start": start, "end": f"{days} d"},
    }


def demand(folder, *arguments, **keys):
    case = build(folder, **tables(folder, *arguments, **keys))
    assert not case.warnings
    return at(case.boundaries[0].evaporation, t=0.5)[0] * 86400 * case.units.second


UCCLE = {"lo (degC)": 12.3, "hi (degC)": 21.5, "wet": 84, "dry": 63, "u (km/h)": 10, "n (h)": 9.25}
KEYS = dict(latitude=50.8, elevation="100 m", t_min="lo", t_max="hi", wind="u", wind_height="10 m")
AT_UCCLE = KEYS | dict(humidity_max="wet", humidity_min="dry", sunshine="n")


@pytest.mark.parametrize("time", ["d", "s"])
def test_example_18_uccle(tmp_path, time):
    assert demand(tmp_path, UCCLE, time=time, **AT_UCCLE) == pytest.approx(3.88, abs=0.005)


@pytest.mark.parametrize(
    "columns",
    [
        {"lo (°F)": 54.14, "hi (K)": 294.65, "u (mph)": 6.214, "e (hPa)": 14.09, "R (W m-2)": 255.44},
        {"lo (0.1 degrees Celsius)": 123, "hi (Deg C)": 21.5, "u (km/d)": 240, "e (kPa)": 1.409, "R (J/cm2)": 2207},
        {"lo (oC)": 12.3, "hi (C)": 21.5, "u (knots)": 5.4, "e (Pa)": 1409, "R (kW-hr/m^2/day)": 6.1306},
        {"lo (°C)": 12.3, "hi (℃)": 21.5, "u (m s-1)": 2.778, "e (mbar)": 14.09, "R (MJ/m²)": 22.07},
    ],
)
def test_example_18_in_other_units(tmp_path, columns):
    assert demand(tmp_path, columns, **KEYS, vapour_pressure="e", radiation="R") == pytest.approx(3.88, abs=0.005)


def test_example_17_bangkok():
    """April's means. The example takes 0.14 MJ/m2/d into the soil, which a daily step does not."""
    low, high, vapour = np.array([[25.6], [34.8], [2.85]])
    above, daylight = fao56.sun(13.73, np.array([105.0]))
    solar = fao56.radiation_from_sunshine(np.array([8.5]), daylight, above)
    net = fao56.net_radiation(low, high, vapour, solar, above, 2)
    result = fao56.penman_monteith(low, high, vapour, net - 0.14, np.array([2.0]), 2)
    found = np.ravel([above, daylight, solar, net, result])
    assert found == pytest.approx([38.06, 12.31, 22.65, 14.33, 5.72], abs=0.01)


def test_example_20_lyon_has_only_temperatures(tmp_path):
    columns, keys = {"lo (C)": 14.8, "hi (C)": 26.6}, dict(latitude=45.72, t_min="lo", t_max="hi")
    estimated = demand(tmp_path, columns, date(2023, 7, 15), method="penman-monteith", elevation="200 m", **keys)
    assert estimated == pytest.approx(4.56, abs=0.01)
    assert demand(tmp_path, columns, date(2023, 7, 15), **keys) == pytest.approx(5.0, abs=0.05)


def test_examples_8_and_9_are_south_of_the_equator():
    assert np.ravel(fao56.sun(-20, np.array([246.0]))) == pytest.approx([32.2, 11.7], abs=0.05)


@pytest.mark.parametrize("humidity", ["dew_point", "humidity", "vapour_deficit"])
def test_hourly_readings_give_the_days_demand(tmp_path, humidity):
    """Uccle's day by the hour, with its vapour pressure of 1.409 kPa throughout, in a run that starts at noon."""
    keys = tables(tmp_path, {}, **KEYS | {"t_min": None, "t_max": None}, temperature="T", radiation="R")
    air = 16.9 - 4.6 * np.cos(np.pi * (np.arange(48) - 3) / 12)
    saturated = fao56.saturation_pressure(air)
    unit, moisture = {
        "dew_point": ("C", np.full(48, 12.07)),
        "humidity": ("%", 140.9 / saturated),
        "vapour_deficit": ("kPa", saturated - 1.409),
    }[humidity]
    rows = [f"time,T (C),M ({unit}),u (km/h),R (MJ/m2)"] + [
        f"{datetime(2023, 7, 6) + timedelta(hours=k)},{air[k]},{moisture[k]},10,{22.07 / 12 * (6 <= k % 24 < 18)}"
        for k in range(48)
    ]
    (tmp_path / "w.csv").write_text("\n".join(rows))
    keys["weather"][humidity], keys["time"]["start"] = "M", datetime(2023, 7, 6, 12)
    evaporation = build(tmp_path, **keys).boundaries[0].evaporation
    assert at(evaporation, t=0.1) == pytest.approx([3.88], abs=0.005) and evaporation.breaks(1).tolist() == [0.5]


def shares(folder, rain=10, **keys):
    case = build(folder, roots=ROOTS, **tables(folder, {"P (mm)": rain, "E (mm)": 4}, rain="P", reference="E", **keys))
    top = case.boundaries[0]
    return [at(field, t=0.5)[0] for field in (top.rain, top.evaporation, case.roots.transpiration)]


def test_the_demand_is_shared_and_rain_intercepted(tmp_path):
    assert shares(tmp_path, cover=0.75, crop_factor="2.5 * t") == pytest.approx([10, 1.25, 3.75])
    # Half the light passes; 5 mm of rain meets leaves that hold 1.25 mm, and 5 * 1.25 / 6.25 = 1 mm stays on them.
    canopy = dict(leaf_area=5, extinction=np.log(2) / 5)
    assert shares(tmp_path, **canopy) == pytest.approx([10, 2, 2])
    assert shares(tmp_path, **canopy, interception="0.25 mm") == pytest.approx([9, 2, 1])


@settings(derandomize=True, max_examples=40, deadline=None)
@given(st.floats(0, 80), st.floats(0, 8), st.floats(0, 0.5))
def test_interception_moves_demand_and_makes_no_water(tmp_path_factory, rain, leaf_area, capacity):
    through, soil, plants = shares(tmp_path_factory.getbasetemp(), rain, leaf_area=leaf_area, interception=capacity)
    held = rain - through
    assert -1e-12 <= held <= min(rain, capacity * leaf_area) + 1e-12
    assert plants == pytest.approx(max(4 - soil - held, 0), abs=1e-9)


@pytest.mark.parametrize("latitude", [-90, -70, 0, 78, 90])
def test_a_year_at_any_latitude_is_finite(tmp_path, latitude):
    keys = tables(tmp_path, UCCLE, days=366, **KEYS | {"latitude": latitude})
    evaporation = build(tmp_path, **keys).boundaries[0].evaporation
    assert all(0 <= at(evaporation, t=day + 0.5)[0] < 8 for day in range(366))


@pytest.mark.parametrize(
    ("changed", "said"),
    [
        ({"t_min": "hi", "t_max": "lo"}, "Are the columns swapped"),
        ({"humidity_max": "dry", "humidity_min": "wet"}, "Are the columns swapped"),
        ({"t_max": "wet"}, 'does not say what it is in. Give a unit like "degC"'),
        ({"t_max": {"column": "wet", "unit": "degC"}}, "line 2: wet = 84, but it must lie between -90 and 60"),
        ({"humidity_min": {"column": "dry", "unit": "0.01 %"}}, 'give unit = "fraction"'),
        ({"latitude": -70}, "the latitude's sign"),
        ({"latitude": None}, "weather.latitude is missing"),
        ({"elevation": 100}, 'that would be in mm. Give its unit, as in "100 m"'),
        ({"wind_height": None}, "measure wind at 10 m"),
        ({"wind": "2"}, "a constant needs a unit"),
        ({"sunshine": None, "radiation": {"column": "wet", "unit": "MJ/m2"}}, "the sun gives at most 41.1"),
        ({"method": "hargreaves"}, "uses only the temperatures"),
        ({"cover": 80}, "not a percentage"),
        ({"cover": 0.5, "interception": 0.2}, "needs leaf_area"),
        ({"fill": 0}, "one number cannot suit every column"),
        ({"reference": "n"}, "nothing to compute"),
    ],
)
def test_slips_are_refused(tmp_path, changed, said):
    assert said in refusal(tmp_path, **tables(tmp_path, UCCLE, **AT_UCCLE | changed))


def test_demand_is_neither_lost_nor_made_up(tmp_path):
    (warning,) = build(tmp_path, **tables(tmp_path, UCCLE, **AT_UCCLE, leaf_area=2)).warnings
    assert 'Write transpiration = "weather" under [roots]' in warning
    assert "leaf_area or cover" in refusal(tmp_path, roots=ROOTS, **tables(tmp_path, UCCLE, **AT_UCCLE))
