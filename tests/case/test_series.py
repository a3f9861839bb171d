"""Series from files in the layouts of weather services and loggers, and what is said when one looks misread."""

from datetime import date, timedelta

import numpy as np
import pytest
from cases import at, build, raining, refusal
from hypothesis import given, settings
from hypothesis import strategies as st

from parrichards.cli.series import series_report

MM = {"length": "mm", "time": "d"}


def tables(folder, content, end=3, start="2024-06-01", **keys):
    (folder / "w.csv").write_text(content)
    time = {"start": start, "end": end}
    return {"units": MM, "boundary": raining({"file": "w.csv", "column": "P", **keys}), "time": time}


def total(field, first, last):
    edges = np.unique(np.clip([first, *field.breaks(last), last], first, last))
    return sum(at(field, t=(a + b) / 2)[0] * (b - a) for a, b in zip(edges, edges[1:], strict=False))


def read(folder, content, end=3, **keys):
    """Each day's rain in mm, and the warnings."""
    case = build(folder, **tables(folder, content, end, **keys))
    return pytest.approx([total(case.boundaries[0].rain, day, day + 1) for day in range(end)]), case.warnings


def hours(form, shift=0):
    """2 mm, 3 mm and nothing, in the last hour of three days."""
    rows = [(1 + k // 24, k % 24 + shift, {23: 2, 47: 3}.get(k, 0)) for k in range(72)]
    return "".join(form(*row) + "\n" for row in rows)


LAYOUTS = {
    "station first": ("ID;DATUM;  P;eor\n 1;20240601; 2.0;eor\n 1;20240602; 3.0;eor\n 1;20240603; 0;eor\n", {}),
    "legend": (
        "SOURCE: a service\n\nP  = Rain (in 0.1 mm) (-1 for <0.05 mm)\n\n# STN,YYYYMMDD,   P,   Y\n\n"
        "  9,20240531,    ,   0\n  9,20240601,  20,   0\n  9,20240602,  30,   0\n  9,20240603,  -1,   0\n",
        {"trace": -1},
    ),
    "legend of two lines": ("P = Regen/\n         rain in 0.1 mm a day\nt,P\n0,20\n1,30\n2,0\n", {}),
    "quoted": (
        '"STATION","NAME","DATE","P"\n'
        + "".join(f'"US1","A, B","2024-06-0{k}","{v}"\n' for k, v in ((1, "0.2"), (2, "0.3"), (3, "T"), (4, "M"))),
        {"unit": "cm", "trace": [-1, "T"]},
    ),
    "year and day": (
        "-BEGIN HEADER-\nMissing: -999\nP    Rain (cm/day)\n-END HEADER-\nYEAR,DOY,P\n"
        "2024,153,.2\n2024,154,.3\n2024,155,0\n2024,156,-999\n",
        {},
    ),
    "units in brackets": (
        "[weather]\nlatitude = 42 (DECIMAL DEGREES) ! here\nyear day radn P\n() () (MJ/m^2) (cm)\n! checked\n"
        "2024 153 20 0.2\n2024 154 20 0.3\n2024 155 20 0\n",
        {},
    ),
    "two tables": (
        "latitude,longitude\n52.5,13.4\n\ntime,P (mm)\n"
        + hours("2024-06-0{}T{:02}:00,{}".format)
        + "\ntime,a,b\n2024-06-01,1,2\n",
        {},
    ),
    "start and end": (
        "TIMESTAMP_START,TIMESTAMP_END,P\n"
        + hours(lambda d, h, v: f"2024060{d}{h:02}00,2024060{d + h // 23}{(h + 1) % 24:02}00,{v}"),
        {"unit": "mm", "stamp": "end"},
    ),
    "hours to 24": ("STN,YYYYMMDD,HH,P\n" + hours("9,2024060{},{},{}0".format, 1), {"unit": "0.1 mm", "stamp": "end"}),
    "logger": (
        '"TOA5","Site","CR1000","1"\n"TIMESTAMP","RECORD","P"\n"TS","RN","mm"\n"","","Tot"\n'
        + "".join(f'"2024-06-0{k} 00:00:00",{k},{v}\n' for k, v in ((1, '"NAN"'), (2, 2), (3, 3), (4, 0))),
        {"stamp": "end"},
    ),
    "closing line": ("MaxAL\n3\n t P E\n 1 2 0\n 2 3 0\n 3 0 0\nend of file\n", {"stamp": "end"}),
    "row index": (",datum,P\n0,2024-05-31,9\n1,2024-06-01,2\n2,2024-06-02,3\n3,2024-06-03,0\n", {}),
    "newest first": ("date,P\n2024-06-03,0\n2024-06-02,3\n2024-06-01,2\nTotal,5\n", {}),
    "dates as numbers": ("ID;DATUM;P\n1;20240601.0;2\n1;20.240.602;3\n1;20240603;0\nTotal;;5\n", {}),
    "parts as numbers": ("YEAR,DOY,P\n2024.0,153.0,2\n2024.0,154.0,3\n2024.0,155.0,0\n", {}),
    "named parts": ("a,b,c,P\n2024,6,1,2\n2024,6,2,3\n2024,6,3,0\n", {"time_column": ["a", "b", "c"]}),
    "gap as zero": ("date,P\n2024-06-01,2\n2024-06-02,3\n2024-06-03,88\n", {"missing": 88, "fill": 0}),
    "gap as a line": ("t,P\n-1,1\n0,\n1,3\n2,0\n", {"fill": "linear"}),
    "factor": ("t,P\n0,1\n1,1\n2,1\n", {"factor": {"time": [0, 1, 2], "value": [2, 3, 0]}}),
    "factor in t": ("t,P\n0,4\n1,2\n2,0\n", {"factor": "t"}),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_published_layouts(tmp_path, name):
    content, keys = LAYOUTS[name]
    assert read(tmp_path, content, **keys) == ([2, 3, 0], ())


def days(values, heading="P"):
    return f"date,{heading}\n" + "".join(f"{date(2024, 6, 1) + timedelta(k)},{v}\n" for k, v in enumerate(values))


WET_DAYS = "date,P (mm)\n2024-06-01,0\n2024-06-03,12\n2024-06-06,30\n2024-06-07,4\n2024-06-09,0\n"


@pytest.mark.parametrize(
    ("content", "keys", "said"),
    [
        (LAYOUTS["two tables"][0], {"unit": "mm/d"}, "total is 0.208333 mm, and would be 5 mm"),
        (days([1, 1, 0], "P (in)"), {"unit": "mm/d"}, "total is 2 mm, and would be 50.8 mm"),
        (LAYOUTS["legend"][0], {"unit": "mm", "trace": -1}, "total is 50 mm, and would be 5 mm"),
        (LAYOUTS["logger"][0], {"fill": 0}, 'a data logger wrote it, so it probably ends it. Give stamp = "end"'),
        (LAYOUTS["hours to 24"][0], {"start": "2024-06-02", "end": 1}, "its hours run up to 24"),
        (WET_DAYS, {}, "a log of wet days only"),
        (days([1, 99.99, 0]), {}, "line 3: P = 99.99, but that may be a code"),
        (days([1, 2500, 0]), {}, "more rain than has ever been measured"),
        (days([0, 50] * 50), {"end": 100}, "averages 25 mm a day"),
        (days(range(20)), {"end": 20}, "running total"),
        (days([1, 2, 0], "P (mm/month)"), {}, '"mm/month", which is not a known unit'),
        (days([1] + [""] * 20), {"end": 20, "fill": 0}, "during 95% of the run"),
        (",week,P\n0,2024-W23,1\n1,2024-W24,1\n2,2024-W25,1\n", {}, "looks like the rows' numbers"),
        ("hours,P\n0,1\n24,2\n", {}, 'called "hours", but is read in d'),
    ],
)
def test_a_likely_misreading_is_named(tmp_path, content, keys, said):
    (warning,) = read(tmp_path, content, **keys)[1]
    assert said in warning


def test_a_unit_that_gives_the_headings_total_is_not_remarked_on(tmp_path):
    assert read(tmp_path, days([2, 3, 0], "P (mm)"), unit="mm/d") == ([2, 3, 0], ())


@pytest.mark.parametrize("unit", [{}, {"unit": "mm/d"}])
def test_a_log_of_wet_days_is_dry_in_between(tmp_path, unit):
    assert read(tmp_path, WET_DAYS, 9, fill=0, **unit) == ([0, 0, 12, 0, 0, 30, 4, 0, 0], ())
    assert read(tmp_path, WET_DAYS, 8, fill=0, stamp="end", **unit) == ([0, 12, 0, 0, 30, 4, 0, 0], ())


def test_months_have_their_own_lengths(tmp_path):
    content = "year,month,P (mm)\n2024,5,0\n2024,6,60\n2024,7,93\n"
    assert read(tmp_path, content, 61) == ([2] * 30 + [3] * 31, ())


@pytest.mark.parametrize(
    ("content", "keys", "said"),
    [
        (days([0.2, 99.99, 0]), {"unit": "in/d"}, "line 3: P = 99.99, but that is a code for a missing value"),
        (days([1, -1, 0]), {}, "list it under trace or missing"),
        (days([1, "T", 0]), {}, 'trace = ["T"]'),
        (days([1, "", ""]), {}, "The run has 2 such gaps. Give fill"),
        (days([1, 2, ""]), {"fill": "linear"}, "ends with a gap"),
        ("date,P,E\n2024-06-01,,1\n2024-06-03,,1\n", {"fill": 0}, "has no values at all"),
        (days([1, 2, ""]), {"fill": -1}, "fill must not be negative"),
        (days([1, 2, ""]), {"fill": "nearest"}, 'fill is "linear", or a bare number'),
        (days([1, 2, 3]), {"unit": "mm", "interpolate": "linear"}, "cannot be joined by lines"),
        (days([1, 2, 3]), {"factor": -1}, "must not be negative"),
        (days([1, 2, 3], "P (%)"), {}, 'is in "%". Give a unit like "mm/d", or "mm" for the amount in each row'),
        ("t,P\n1,1\n2,2\n3,3\n", {}, 'give stamp = "end"'),
        ("a,b,P\n7,1,1\n7,2,1\n", {}, "name them with time_column"),
        ("ID,date,P\nA,20240601,1\nA,20240602,1\nB,20240601,1\n", {}, '"ID" changes here too'),
    ],
)
def test_refusals_give_the_cure(tmp_path, content, keys, said):
    assert said in refusal(tmp_path, **tables(tmp_path, content, **keys))


@settings(derandomize=True, max_examples=60, deadline=None)
@given(
    st.lists(st.tuples(st.integers(1, 2000), st.integers(0, 50)), min_size=2, max_size=12),
    st.sampled_from(["start", "end"]),
    st.sampled_from([("0.1 mm", 0.1), ("in", 25.4), ("kg m-2", 1), ("L/m2", 1)]),
)
def test_amounts_keep_their_total_however_uneven_the_rows(tmp_path_factory, rows, stamp, unit):
    steps, amounts = np.array(rows).T
    times = np.cumsum(steps) - steps[0] + (stamp == "end") * steps[1]
    end = float(times[-1] + (stamp == "start") * steps[-1]) / 1440
    keys = {"unit": unit[0], "stamp": stamp, "time_unit": "min"}
    folder, content = tmp_path_factory.getbasetemp(), "".join(f"{t},{v}\n" for t, v in zip(times, amounts, strict=True))
    in_file = build(folder, **tables(folder, "t,P\n" + content, end, **keys)).boundaries[0].rain
    inline = raining({"time": times.tolist(), "value": amounts.tolist(), **keys})
    in_case = build(units=MM, boundary=inline, time={"end": 2 * end}).boundaries[0].rain
    assert [total(in_file, 0, end), total(in_case, 0, 2 * end)] == pytest.approx([amounts.sum() * unit[1]] * 2)


def test_a_factor_may_vary_in_space():
    boundary = raining({"time": [0, 1], "value": [2, 4], "factor": "x / 100"})
    rain = build(size=(100, 100), boundary=boundary).boundaries[0].rain
    assert at(rain, (50, 100), (100, 100), t=2) == [2, 4] and not rain.uniform and rain.breaks(3).tolist() == [1]


def test_a_number_with_a_space_in_it_is_not_a_scaled_unit():
    assert "no commas or spaces" in refusal(domain={"size": ["1 500 mm"]})


def test_check_describes_each_series(tmp_path):
    keys = tables(tmp_path, LAYOUTS["legend"][0], trace=-1) | {"units": {"length": "cm", "time": "d"}}
    keys["boundary"][0]["evaporation"] = {"time": [0, 3], "value": [0, 0.4], "interpolate": "linear"}
    assert list(series_report(build(tmp_path, **keys)))[1:4] == [
        '  boundary "top": rain: total 0.5 cm (5 mm), from 0 to 0.3 cm/d',
        "    w.csv, P, read as 0.1 mm per row; time in YYYYMMDD, 2024-05-31 to 2024-06-03",
        '  boundary "top": evaporation: total 0.6 cm (6 mm), from 0 to 0.4 cm/d',
    ]
