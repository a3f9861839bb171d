"""Fits through the solver. tests/validate_fit.py repeats the twin experiments, to count how often they cover."""

import tomllib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from support import on_ranks
from twins import OUTFLOW, STORM

import parrichards
from parrichards.studies.fitting.best import best_text
from parrichards.studies.fitting.parameters import Request

# The storm's rain, under a gauge that catches too little.
GAUGE = replace(
    STORM,
    truth={"boundary.top.rain.factor": 1.25},
    bounds={"boundary.top.rain.factor": [-1, 2]},
    times=np.arange(1, 21) / 4,
)


def outflow_twin(folder):
    from mpi4py import MPI

    folder, case = Path(folder), None
    if MPI.COMM_WORLD.rank == 0:
        truth = parrichards.build_case(OUTFLOW.case, OUTFLOW.truth | {"time.tolerance": 1e-6})
        result = parrichards.run(truth, folder / "truth.h5", comm=MPI.COMM_SELF)
        exact = np.column_stack([result.series(name, OUTFLOW.times) for name in OUTFLOW.noise])
        case = tomllib.loads(OUTFLOW.observed(folder, exact, 1).text)
    found = parrichards.fit(parrichards.build_case(MPI.COMM_WORLD.bcast(case), folder=folder), folder / "best.toml")
    assert found.status == "complete" and not found.undetermined
    for key, true in OUTFLOW.truth.items():
        low, high = found.intervals[key]
        assert abs(found.values[key] - true) < high - low < 0.1 * true


def test_one_step_outflow_on_two_ranks(tmp_path):
    on_ranks(2, outflow_twin, str(tmp_path), timeout=250)
    soil = parrichards.load_case(tmp_path / "best.toml").soils[0]
    assert soil.retention.n == pytest.approx(1.5, abs=0.03)
    assert "Correlations" in (tmp_path / "best-fit.txt").read_text() and (tmp_path / "best-fit.png").stat().st_size


def test_a_plate_is_a_leaky_boundary_or_a_soil_that_stays_saturated(tmp_path):
    """At first the plate alone resists, so Darcy's law gives the flow. At last the core is in equilibrium."""
    plate = dict(name="plate", where="z < 0.57", model="brooks-corey", h_d="-1000 m", theta_r=0, theta_s=0.4, Ks=0.003)
    as_soil = OUTFLOW.case | {
        "domain": {"size": [4.52]},
        "nodes": {"count": [227]},
        "initial": {"water_table": 2.52},
        "soil": [*OUTFLOW.case["soil"], plate | {"lambda": 1}],
        "boundary": [{"name": "plate", "side": "bottom", "type": "head", "value": -1000}],
    }
    drained = 3.95 * (0.388 - 0.15) * (1 - (1 + (0.025 * 1002.5) ** 1.5) ** (-1 / 3))
    for case in (OUTFLOW.case, as_soil):
        result = parrichards.run(parrichards.build_case(case, OUTFLOW.truth), tmp_path / "r.h5", overwrite=True)
        early, late = -result.series("inflow/plate", [0.002, 100])
        assert early == pytest.approx(0.002 * 0.003 * 1000 / 0.57, rel=0.01) and late == pytest.approx(
            drained, rel=2e-3
        )


def test_a_fit_resumes_without_running_a_member_twice(tmp_path):
    case, best, journal = (
        GAUGE.observed(tmp_path, GAUGE.exact(tmp_path), 0),
        tmp_path / "b.toml",
        tmp_path / "b-fit.jsonl",
    )
    with pytest.warns(UserWarning, match="Members near a bound of boundary.top.rain.factor will fail"):
        assert parrichards.fit(case, best, wall_time=1e-6).status == "stopped" and not best.exists()
        whole = parrichards.fit(case, best, resume=True)
        assert whole.values == pytest.approx(GAUGE.truth, abs=0.03)
        lines = journal.read_bytes()
        journal.write_bytes(lines[: len(lines) // 2])  # as a kill would leave it, in the middle of a line
        best.unlink()
        assert parrichards.fit(case, best, resume=True).values == whole.values and journal.read_bytes() == lines
        with pytest.raises(parrichards.InputError, match="Go on with --resume"):
            parrichards.fit(case, best)
        with pytest.raises(parrichards.InputError, match="have changed since"):
            parrichards.fit(GAUGE.observed(tmp_path, GAUGE.exact(tmp_path), 1), best, resume=True)


def test_what_the_readings_cannot_determine_is_said(tmp_path):
    """Heads depend on the two water contents only through their difference, and there is no evaporation to limit."""
    bounds = {"soil.loam.theta_r": [0, 0.2], "soil.loam.theta_s": [0.3, 0.5], "boundary.top.min_head": [-2e4, -1e3]}
    twin = replace(GAUGE, truth={"soil.loam.theta_s": 0.41}, bounds=bounds, noise={"upper/head": 0.5})
    found = parrichards.fit(twin.observed(tmp_path, twin.exact(tmp_path), 0), tmp_path / "b.toml")
    assert found.undetermined == tuple(bounds)
    assert found.values["soil.loam.theta_s"] - found.values["soil.loam.theta_r"] == pytest.approx(0.332, abs=0.01)
    assert "soil.loam.theta_s can make up for it" in found.report and "min_head: it has no effect" in found.report


def request(folder, parameters, **overrides):
    (folder / "r.csv").touch()
    case = parrichards.build_case(
        STORM.case, overrides | {"fit": {"observations": "r.csv", "parameters": parameters}}, folder=folder
    )
    return Request(case, tomllib.loads(case.text))


def test_the_start_is_the_cases_own_value_in_its_units(tmp_path):
    parameters = {
        "soil": {"loam": {"n": [3, 1.1], "Ks": ["1 mm/h", "1 m/d"], "l": [-1, 1]}},
        "initial.head": [-1e3, -1],
    }
    found = request(tmp_path, parameters, **{"initial.head": "-2 m"}).parameters
    found.sort(key=lambda one: ["n", "Ks", "l", "head"].index(one.place[-1]))
    assert [(one.low, one.start, one.high) for one in found] == [
        (1.1, 1.56, 3),
        (2.4, 24.96, 100),
        (-1, 0.5, 1),
        (-1e3, -200, -1),
    ]
    assert [one.value(one.share(one.start)) for one in found] == [1.56, 24.96, 0.5, -200]


@pytest.mark.parametrize(
    ("parameters", "said"),
    [
        ({"soil.loam.n": [2, 3]}, "own value, 1.56, is the start"),
        ({"soil.lom.n": [1.1, 3]}, 'Did you mean "loam"'),
        ({"soil.loam.nn": [1.1, 3]}, "does not give that key"),
        ({"soil.loam.n": 2}, "two bounds"),
        ({"soil.loam.n": [2, 2]}, "differ"),
        ({"soil.loam.Ks": ["1 cm", "99 cm"]}, "its unit must be like cm/d"),
        ({"boundary.top.rain": [0, 9]}, "make it a number"),
        ({"n": [1.1, 3]}, "spelt as for --set"),
        ({}, "needs a key"),
    ],
)
def test_wrong_parameters(tmp_path, parameters, said):
    with pytest.raises(parrichards.InputError, match=said):
        request(tmp_path, parameters)


def test_the_best_case_keeps_its_comments_and_finds_its_files(tmp_path):
    case = parrichards.load_case(Path(parrichards.__file__).parent / "examples" / "weather.toml")
    values = {("soil", 1, "n"): 1.25, ("roots", "h4"): -9000.0, ("boundary", 0, "rain", "factor"): 1.5}
    text = best_text(case, tomllib.loads(case.text), values, tmp_path)
    (tmp_path / "best.toml").write_text(text)
    best = parrichards.load_case(tmp_path / "best.toml")
    assert ([soil.retention.n for soil in best.soils], best.roots.h4) == ([1.89, 1.25], -9000)
    assert best.boundaries[0].rain.other.constant == 1.5 and text.count("#") == case.text.count("#")
