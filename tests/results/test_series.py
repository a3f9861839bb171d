"""Dates, rates, even times, and columns that the reader has never heard of."""

import csv
from datetime import date, datetime, timedelta, timezone

import numpy as np
import pytest
import synthetic

from parrichards import InputError, Result
from parrichards.cli.main import main
from parrichards.results.plots import figures

AXIS = np.linspace(0, 1, 5)
DATED = {"time_unit": "d", "start": "2024-01-30T00:00:00+01:00", "times": (0, 1.5, 32)}
PIEZOMETER = synthetic.CASE + '[[probe]]\nname = "top"\nat = [0.75]\n'


@pytest.fixture
def path(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return synthetic.write("r.h5", (AXIS,), boundary_names=["top", "bottom"], **DATED)


def exported(line):
    assert main(["export", "r.h5", "-o", "r.csv", "--overwrite", *line.split()]) == 0
    with open("r.csv", newline="") as file:
        rows = list(csv.DictReader(file))
    return {key: [row[key] if key == "date" else float(row[key]) for row in rows] for key in rows[0]}


@pytest.mark.parametrize(("unit", "kPa"), [("m", 9.80665), ("cm", 0.0980665), ("mm", 0.00980665)])
@pytest.mark.parametrize("nodes", [(AXIS,), (AXIS[:3], AXIS[1:], AXIS), synthetic.cloud(2)])
def test_total_head_and_pore_pressure_of_water_at_rest(tmp_path, nodes, unit, kPa):
    result = Result(synthetic.write(tmp_path / "r.h5", nodes, length_unit=unit))
    np.testing.assert_allclose(result.field("total_head", 2), 0.3)
    np.testing.assert_allclose(result.field("total_head", 1, [4, 0, 3]), 0.2)
    np.testing.assert_allclose(result.sample("pore_pressure", [0.3, 0.4, 0.1][-result.dim :]), 0.2 * kPa)
    assert (result.unit("total_head"), result.unit("pore_pressure")) == (unit, "kPa")


def test_a_probe_is_a_piezometer_and_a_level_column_has_no_elevation(tmp_path):
    result = Result(synthetic.write(tmp_path / "r.h5", (AXIS,), case=PIEZOMETER))
    assert (result.probes["top/total_head"][-1], result.unit("top/pore_pressure")) == (pytest.approx(-0.05), "kPa")
    assert result.series("top/pore_pressure", [0.25]) == pytest.approx(-0.975 * 9.80665)
    level = Result(synthetic.write(tmp_path / "l.h5", (AXIS,), case=PIEZOMETER + "[domain]\ntilt = 90\n"))
    np.testing.assert_allclose(level.field("total_head"), level.field("head"), atol=1e-15)


def test_dates_name_times(path):
    result = Result(path)
    assert result.dates().tolist() == [datetime(2024, 1, 30), datetime(2024, 1, 31, 12), datetime(2024, 3, 2)]
    elsewhere = datetime(2024, 1, 31, 6, tzinfo=timezone(timedelta(hours=-5)))
    for when in ("2024-01-31 12:00", np.datetime64("2024-01-31T12"), elsewhere, result.dates()[1]):
        assert result.field("theta", when)[0] == pytest.approx(0.115)
    assert result.series("inflow/top", [date(2024, 2, 1), 3]) == pytest.approx([0.06, 0.09])
    assert result.series("inflow/top", result.dates()) == pytest.approx([0, 0.045, 0.96])
    with pytest.raises(InputError, match="no output at 2024-03-02 00:00:10. The nearest are 2024-01-30 00:00, "):
        result.field("theta", "2024-03-02 00:00:10")
    with pytest.raises(InputError, match="time 33 lies outside its run"):
        result.series("storage", ["2024-03-03"])
    fields = exported("--time 2024-01-31T12:00")
    assert (set(fields["date"]), set(fields["time"])) == ({"2024-01-31 12:00"}, {1.5})


def test_xarray_and_pictures_go_by_the_calendar(path):
    result = Result(path)
    assert figures.picture(result).axes[0].lines[1].get_label() == "2024-01-31 12:00"
    assert figures.balance_picture(result).axes[0].lines[0].get_xdata()[-1] == np.datetime64("2024-03-02")
    pytest.importorskip("xarray")
    data = result.to_xarray()
    assert data.theta.sel(date="2024-03-02", z=0) == data.theta.sel(time=32, z=0) == pytest.approx(0.42)
    assert data["balance.inflow.top"].sel(step_date="2024-02-07") == pytest.approx(0.24)


def test_exports_at_even_times_and_by_the_month(path, capsys):
    synthetic.add(path, {"balance/level/top": (lambda t: t, "m"), "balance/rate/top": (lambda t: 0.03 + 0 * t, "m/d")})
    weekly = exported("--balance --every week")
    assert weekly["date"] == ["2024-01-30", "2024-02-06", "2024-02-13", "2024-02-20", "2024-02-27"]
    assert weekly["inflow/bottom"] == pytest.approx(-0.14 * np.arange(5))
    assert "keeps 4 of its 1,234 steps" in capsys.readouterr().out
    monthly = exported("--balance --every month --totals")
    assert (monthly["date"], monthly["duration"]) == (["2024-01-30", "2024-02-01", "2024-03-01"], [2, 29, 1])
    assert monthly["inflow/bottom"] == pytest.approx([-0.04, -0.58, -0.02])
    assert not {"level/top", "rate/top"} & monthly.keys()
    capsys.readouterr()
    assert list(exported("--probes --every 16 --totals")) == ["time", "date", "duration", "probes/plane/flow"]
    assert "keeps" not in capsys.readouterr().out  # these times are rows


def test_rates_are_the_recorded_ones_or_else_differences_that_say_so(path, capsys):
    square = {"balance/inflow/bottom": (lambda t: -(t**2), "m"), "balance/rate/top": (lambda t: 0 * t + 7, "m/d")}
    result = Result(synthetic.add(path, square))
    assert result.series("rate/top", [3]) == 7
    with pytest.warns(UserWarning, match="differences of its cumulative flows"):
        assert result.series("rate/bottom", [8, 12]) == pytest.approx([-16, -24])
    rates = exported("--rates")
    assert rates["probes/plane/rate"] == pytest.approx([-0.005] * 5)
    assert "differences of its cumulative flows" in capsys.readouterr().out
    inward = figures.rate_picture(result).axes[0]
    assert (inward.get_ylabel(), inward.get_title("left")[:12]) == ("Flow into the soil (m/d)", "Not recorded")


def test_potential_stands_beside_actual_and_new_columns_are_shown(path, capsys):
    slopes = {"surface/top/potential_evaporation": 4, "surface/top/evaporation": 1, "roots/potential": 2}
    slopes |= {"inflow/roots": -1, "puddle/drip": 3, "drain_depth": 5}
    result = Result(synthetic.add(path, {f"balance/{k}": (lambda t, a=a: a * t, "m") for k, a in slopes.items()}))
    assert main(["info", "r.h5"]) == 0
    shown = " ".join(capsys.readouterr().out.split())
    for part in ("top: evaporation 128 32 25%", "transpiration 64 32 50%", "puddle/drip 96 m", "drain_depth 160 m"):
        assert part in shown
    assert "surface/top/potential_evaporation surface/top/evaporation roots/potential roots/actual" in " ".join(
        exported("--balance")
    )
    charts = {axes.get_ylabel(): axes for axes in figures.balance_picture(result).axes}
    assert [line.get_ydata()[-1] for line in charts["Water to the air (m)"].lines] == [128, 32, 64, 32]
    assert charts["Drain depth (m)"].lines[0].get_ydata()[-1] == 160


@pytest.mark.parametrize("line", ["plot r.h5", "plot r.h5 --rates", "export r.h5 -o r.csv --balance", "info r.h5"])
def test_a_run_stopped_before_its_steady_start_says_so(path, capsys, line):
    synthetic.write(path, (AXIS,), times=[np.nan], status="stopped", case="[initial]\nsteady = true\n")
    synthetic.add(path, {"balance/time": (lambda t: t * np.nan, "h")})
    assert main(line.split()) == (0 if line.startswith("info") else 2)
    assert "stopped, in the search for the steady state" in "".join(capsys.readouterr())
