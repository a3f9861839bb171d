"""What the solver writes on two ranks, as the reader and VTK's XDMF reader see it."""

from pathlib import Path

import numpy as np
import pytest
from support import on_ranks

import parrichards
from parrichards import Result
from parrichards.results.sensors import read_sensors

CASE = {
    "units": {"length": "m", "time": "d"},
    "soil": [{"name": "loam", "class": "loam"}],
    "initial": {"head": "-0.5 - z"},
    "boundary": [{"side": "top", "type": "flux", "value": 0.05}],
    "time": {"end": 0.5, "output": [0.125]},
}
SHAPES = {
    "column": {"domain.size": [1], "nodes.count": [9]},
    "section": {"domain.size": [2, 1], "nodes.count": [4, 9]},
    "a <block> & co": {"domain.size": [2, 3, 1], "nodes.count": [3, 4, 9]},
    "cloud": {"domain.polygon": [[0, 0], [2, 0], [2, 0.5], [1, 0.5], [1, 1], [0, 1]], "nodes.spacing": 0.125},
}


def solve_all(folder):
    for name, shape in SHAPES.items():
        at = {"column": [0.9], "a <block> & co": [0.7, 1.3, 0.9]}.get(name, [0.7, 0.9])
        probes = {"probe": [{"name": "P", "at": at}], "time": CASE["time"] | {"start": "2024-06-01"}}
        parrichards.run(parrichards.build_case(CASE | probes, shape), Path(folder) / f"{name}.h5")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("results")
    on_ranks(2, solve_all, str(folder))
    return folder


@pytest.mark.parametrize("name", SHAPES)
def test_the_reader_finds_the_start_and_the_water_that_entered(folder, name):
    result = Result(folder / f"{name}.h5")
    points = np.random.default_rng(0).random((20, result.dim))
    np.testing.assert_allclose(result.sample("head", points, 0), -0.5 - points[:, -1])
    entered = 0.05 * 0.5 * np.prod(result.bounds[1, :-1])
    assert result.volume @ (result.field("theta") - result.field("theta", 0)) == pytest.approx(entered, rel=1e-6)
    assert result.balance["inflow/top"][-1] == pytest.approx(entered)
    assert (result.soil_names, len(result.outline), result.solver["ranks"]) == (("loam",), name == "cloud", 2)


@pytest.mark.parametrize("name", SHAPES)
def test_a_sensor_finds_its_probe_by_depth_and_a_rate_is_the_cases(folder, name, tmp_path):
    result = Result(folder / f"{name}.h5")
    (tmp_path / "s.csv").write_text("date,depth (cm),total_head\n2024-06-01 00:00,10,-0.4\n2024-06-01 07:10,10,-0.3\n")
    (readings,) = read_sensors(tmp_path / "s.csv", result).series
    start, later = readings.simulated(result)
    assert start == pytest.approx(-0.5) and start < later < result.probes["P/total_head"][-1]
    assert result.series("rate/top", ["2024-06-01 07:10"]) == pytest.approx(0.05 * np.prod(result.bounds[1, :-1]))


@pytest.mark.parametrize("name", SHAPES)
def test_vtk_opens_the_xdmf_as_a_time_series(folder, name):
    reader = pytest.importorskip("vtkmodules.vtkIOXdmf2").vtkXdmfReader()
    from vtkmodules.util.numpy_support import vtk_to_numpy
    from vtkmodules.vtkCommonExecutionModel import vtkStreamingDemandDrivenPipeline

    result = Result(folder / f"{name}.h5")
    reader.SetFileName(str(folder / f"{name}.xdmf"))
    reader.UpdateInformation()
    times = reader.GetOutputInformation(0).Get(vtkStreamingDemandDrivenPipeline.TIME_STEPS())
    assert times == (0, 0.125, 0.5)
    for time in times:
        reader.UpdateTimeStep(time)
        grid = reader.GetOutputDataObject(0)
        points = np.array([grid.GetPoint(k) for k in range(grid.GetNumberOfPoints())])
        np.testing.assert_allclose(points[:, np.ptp(points, axis=0) > 0], result.coordinates)
        for field in result.fields:
            values = vtk_to_numpy(grid.GetPointData().GetArray(field)).reshape(len(points), -1)
            np.testing.assert_array_equal(values[:, : result.dim], result.field(field, time).reshape(len(points), -1))


def test_a_result_opens_while_it_is_written_and_after_a_stop(tmp_path):
    from parrichards import simulation

    path, seen = tmp_path / "r.h5", []

    def look(progress):
        if progress.outputs:
            result = Result(path)
            seen.append((result.status, len(result.times), result.volume @ result.field("theta"), result.times[-1]))

    case = parrichards.build_case(CASE, SHAPES["column"])
    simulation.run(case, path, progress=look, stop=lambda: bool(seen) and seen[-1][1] == 2)
    assert {entry[:2] for entry in seen} == {("running", 1), ("running", 2)}
    assert seen[-1][2] - seen[0][2] == pytest.approx(0.05 * seen[-1][3])
    assert (Result(path).status, list(Result(path).times)) == ("stopped", [0, 0.125])
    assert list(parrichards.run(case, path, resume=True).times) == [0, 0.125, 0.5]
