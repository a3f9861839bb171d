"""Sensors' tables against a result whose probes follow known lines."""

import pickle

import h5py
import numpy as np
import pytest
import synthetic
from hypothesis import given, settings
from hypothesis import strategies as st

from parrichards import InputError, Result
from parrichards.cli.main import main
from parrichards.results.plots.observed import observed_picture
from parrichards.results.sensors import read_sensors, skill

AXIS = np.linspace(0, 1, 5)
PROBES = '[[probe]]\nname = "top"\nat = ["90 cm"]\n[[probe]]\nname = "T2 (low)"\nat = [0.3]\n'


def written(path, nodes=(AXIS,), probes=PROBES, **attributes):
    """In m and h. "top" has theta = 0.2 + 0.01 t and h = 0.1 t - 1; the other has 0.3 - 0.02 t and -0.5."""
    synthetic.write(path, nodes, case=synthetic.CASE + probes, **{"start": "2024-03-13T00:00:00"} | attributes)
    with h5py.File(path, "r+") as file:
        file["solver"].attrs["steps"] = 4  # so that none was thinned out
    low = {"theta": (lambda t: 0.3 - 0.02 * t, "1"), "head": (lambda t: 0 * t - 0.5, "m")}
    return Result(synthetic.add(path, {f"probes/T2 (low)/{name}": column for name, column in low.items()}))


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    return written(tmp_path_factory.mktemp("sensors") / "r.h5")


def read(result, text, field=None):
    path = result.path.with_name("sensors.csv")
    path.write_text(text, encoding="utf-8")
    return read_sensors(path, result, field)


@pytest.mark.parametrize(
    "text",
    [
        "time,top,T2 (low)\n0.25,0.21,\n1.75,0.22,0.3\n",
        "time,top/theta,probes/T2 (low)/theta\n1.75,0.22,0.3\n0.25,0.21,-9999\n",
        "Logger 7\nDate;Top (%);T2 (low)\n13.03.2024 00:15;21,0;NA\n13.03.2024 01:45;22,0;0,3\n",
        "time (min),VWC_10cm (m³/m³),70 cm (Vol.-%)\n15,0.21,NaN\n105,0.22,30\n",
        "date,depth (cm),theta\n2024-03-13 01:45,10,0.22\n2024-03-13 01:45,70,0.3\n2024-03-13 00:15,10,0.21\n",
        "z,time,value\n0.9,0.25,0.21\n0.3,0.25,\n0.9,1.75,0.22\n0.3,1.75,0.3\n",
        "sensor,time,value\ntop,0.25,0.21\nTop\u00a0,1.75,0.22\nT2 (low),1.75,0.3\n",
        "minutes,depth_cm,VWC (%)\n15,10,21\n105,10,22\n105,70,30\n",
        "sensor,time,depth,value\n7A,0.25,0.1,0.21\n7A,1.75,0.1,0.22\n7B,1.75,0.7,0.3\n",
    ],
)
def test_every_form_of_table_gives_the_same_readings(result, text):
    sensors = pickle.loads(pickle.dumps(read(result, text)))
    low, top = sorted(sensors.series, key=lambda readings: readings.name)
    assert (top.column, low.column, sensors.notes) == ("top/theta", "T2 (low)/theta", ())
    assert [*top.times, *top.values, *low.times, *low.values] == pytest.approx([0.25, 1.75, 0.21, 0.22, 1.75, 0.3])
    assert [*top.simulated(result), *low.simulated(result)] == pytest.approx([0.2025, 0.2175, 0.265])


@pytest.mark.parametrize(
    ("heading", "value", "field", "column", "observed", "simulated"),
    [
        ("top (hPa)", -98.0665, "head", "top/head", -1, -0.9),
        ("top (hPa)", -90, None, "top/pore_pressure", -9, -0.9 * 9.80665),
        ("top/head (cm H2O)", -95, None, "top/head", -0.95, -0.9),
        ("top (m a.s.l.)", 0.1, "total_head", "top/total_head", 0.1, 0),
        ("inflow/bottom (mm)", -25, None, "inflow/bottom", -0.025, -0.02),
        ("rate/bottom (mm/d)", -240, None, "rate/bottom", -0.01, -0.02),
        ("plane", -0.004, None, "plane/flow", -0.004, -0.005),
    ],
)
def test_other_quantities_in_their_own_units(result, heading, value, field, column, observed, simulated):
    (readings,) = read(result, f"time,{heading}\n1,{value}\n", field).series
    assert readings.column == column
    assert (*readings.values, *readings.simulated(result)) == pytest.approx((observed, simulated))


@pytest.mark.parametrize(
    ("text", "note"),
    [
        ("time,top\n-1,0.9\n1,0.2\n2.5,0.9\n", "2 rows from before or after the run"),
        ("time,top,battery\n1,0.2,12.6\n", 'no probe or column is called "battery"'),
        ("time,depth,theta\n1,0.1,0.2\n1,0.11,0.2\n", 'no probe at depth = 0.11 m. The case has "T2 (low)" (z = 0.3,'),
        ("time,top,T2 (low)\n1,0.2,\n", "T2 (low), which has no reading"),
        ("time,top/head\n1,0.9\n", "A suction is a negative head"),
    ],
)
def test_whatever_is_left_out_or_doubtful_is_said(result, text, note):
    sensors = read(result, text)
    assert [len(readings.values) for readings in sensors.series] == [1]
    assert note in " ".join(sensors.notes)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,top\n0.5,0.2\n1,21\n", r"line 3: top = 21, but .* add \(%\)"),
        ("time,top (cm)\n1,-0.9\n", "may be a pressure head or a total head"),
        ("time,top/head (psi)\n1,-0.9\n", '"psi", which is not a known unit'),
        ("time,top/head (%)\n1,-0.9\n", "column top/head is in %"),
        ("DOY,top\n1,0.2\n", "day of the year"),
        ("minute,top\n1,0.2\n", "counts from the run's start"),
        ("date,top\n45364.05,0.2\n", "spreadsheet's day numbers"),
        ("time,top\n1,wet\n", "line 2.*not a number"),
        ("date,top\n2023-03-13,0.2\n", "from 2023-03-13 to 2023-03-13, but the run .* to 2024-03-13 02:00"),
        ("time,depth,theta\n1,-0.1,0.2\n", "no probe at depth = -0.1 m"),
        ("top,T2 (low)\n0.2,0.3\n", 'no column "time"'),
    ],
)
def test_tables_that_would_be_misread_are_refused(result, text, message):
    with pytest.raises(InputError, match=message):
        read(result, text)


def test_a_lone_probe_needs_no_name(tmp_path):
    lone = written(tmp_path / "r.h5", probes=PROBES.partition('[[probe]]\nname = "T2')[0])
    assert [one.column for one in read(lone, "time,moisture,head\n1,0.2,-1\n").series] == ["top/theta", "top/head"]


def test_a_depth_alone_cannot_choose_between_two_profiles(tmp_path):
    probes = PROBES.replace('"90 cm"', "0.2, 0.9").replace("0.3", "0.7, 0.9")
    section = written(tmp_path / "r.h5", (AXIS, AXIS), probes)
    with pytest.raises(InputError, match="are all at depth = 0.1 m"):
        read(section, "time,depth,theta\n1,0.1,0.2\n")
    assert read(section, "time,x,depth,theta\n1,0.7,0.1,0.2\n").series[0].name == "T2 (low)"


def test_a_run_that_stopped_short_is_not_extrapolated(result, tmp_path):
    (readings,) = read(result, "time,top\n1.5,0.2\n").series
    with pytest.raises(InputError, match="time 1.5 lies outside its run"):
        readings.simulated(written(tmp_path / "short.h5", times=(0, 1, np.nan), status="failed"))


@settings(max_examples=30, derandomize=True, deadline=None)
@given(st.lists(st.integers(-1000, 1000), min_size=2, max_size=20, unique=True), st.floats(-5, 5))
def test_an_offset_is_all_bias_and_the_mean_has_no_efficiency(values, offset):
    observed = np.array(values) / 10
    shifted = skill(observed, observed + offset)
    assert (shifted.rmse, shifted.bias) == pytest.approx((abs(offset), offset), abs=1e-9)
    assert skill(observed, np.full(len(values), observed.mean())).efficiency == pytest.approx(0, abs=1e-9)


def test_compare_gives_each_sensor_and_all_of_them_and_draws_them(result, tmp_path, monkeypatch, capsys):
    """The errors are +0.01 and -0.03 at the top, and -0.02 below."""
    monkeypatch.chdir(tmp_path)
    series = read(result, "time,depth,theta\n0.5,0.1,0.195\n1.5,0.1,0.245\n0.5,0.7,0.31\n").series
    assert main(["compare", str(result.path), str(result.path.with_name("sensors.csv"))]) == 0
    rows = {line.split()[0]: line.split()[-4:] for line in capsys.readouterr().out.splitlines()}
    assert rows["T2"] == ["1", "0.02", "-0.02", "undefined"]
    assert list(map(float, rows["top"])) == pytest.approx([2, 0.0005**0.5, -0.01, 0.2], rel=1e-3)
    overall = [3, (0.0014 / 3) ** 0.5, -0.04 / 3, 1 - 0.0014 / 0.00665]
    assert list(map(float, rows["overall"])) == pytest.approx(overall, rel=1e-3)
    assert (tmp_path / "r-compare.png").read_bytes().startswith(b"\x89PNG")
    simulated, observed = observed_picture(result, series).axes[0].lines
    assert (simulated.get_ydata()[-1], *observed.get_ydata()) == pytest.approx((0.22, 0.195, 0.245))
    assert observed.get_xdata()[0] == np.datetime64("2024-03-13T00:30")
