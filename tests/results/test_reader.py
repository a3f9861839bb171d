import h5py
import numpy as np
import pytest
import synthetic
from hypothesis import given
from hypothesis import strategies as st
from support import launch

from parrichards import InputError, Result

GRADED = (np.array([0, 0.1, 0.3, 1]), np.array([0, 0.5, 1]), np.linspace(0, 1, 6) ** 2)


@pytest.fixture
def path(tmp_path):
    return synthetic.write(tmp_path / "r.h5", GRADED)


@pytest.fixture(scope="module")
def large(tmp_path_factory):
    axes = (np.linspace(0, 1, 600), np.linspace(0, 1, 500))
    return Result(synthetic.write(tmp_path_factory.mktemp("large") / "r.h5", axes, times=[0]))


def test_fields_and_series(path):
    result = Result(path)
    assert (result.status, result.dim, result.node_count, result.soil_names) == ("complete", 3, 72, ("loam", "clay"))
    np.testing.assert_array_equal(result.field("theta", 1), synthetic.linear(result.coordinates, 1))
    np.testing.assert_array_equal(result.field("theta"), synthetic.linear(result.coordinates, 2))
    assert list(result.balance) == ["time", "storage", "inflow/bottom", "inflow/top", "surface/top/rain", "error"]
    np.testing.assert_allclose(result.balance["inflow/top"], [0, 0.015, 0.03, 0.045, 0.06])
    np.testing.assert_allclose(result.probes["top/head"], -1 + 0.1 * result.probes["time"])
    assert [result.unit(name) for name in ("flux", "storage", "top/head")] == ["m/h", "m^3", "m"]


@given(nodes=st.lists(st.integers(0, 299_999), max_size=30))
def test_some_nodes_in_any_order_are_those_of_the_whole_field(large, nodes):
    np.testing.assert_array_equal(large.field("theta", 0, nodes), synthetic.linear(large.coordinates, 0)[nodes])


def test_times_not_reached_are_left_out(tmp_path):
    result = Result(synthetic.write(tmp_path / "r.h5", GRADED, times=(0, 1, np.nan), status="running"))
    assert list(result.times) == [0, 1]
    np.testing.assert_array_equal(result.field("theta"), synthetic.linear(result.coordinates, 1))
    empty = Result(synthetic.write(tmp_path / "e.h5", GRADED, times=[np.nan], status="running"))
    with pytest.raises(InputError, match="no output yet"):
        empty.field("theta")


@pytest.mark.parametrize("dim", [1, 2, 3])
@pytest.mark.parametrize("scattered", [False, True])
def test_sampling_is_exact_for_linear_fields(tmp_path, dim, scattered):
    result = Result(synthetic.write(tmp_path / "r.h5", synthetic.cloud(dim, 9) if scattered else GRADED[-dim:]))
    points = np.vstack([np.random.default_rng(0).random((200, dim)), np.zeros(dim), np.ones(dim)])
    np.testing.assert_allclose(result.sample("theta", points, 1), synthetic.linear(points, 1), atol=1e-9)
    np.testing.assert_allclose(result.sample("flux", points, 2), 2 * points * np.arange(1, dim + 1), atol=1e-8)


@pytest.mark.parametrize("scattered", [False, True])
def test_sampling_is_of_second_order_and_exact_at_nodes(tmp_path, scattered):
    def wave(points, _):
        return np.sin(3 * points[:, 0] + 2 * points[:, 1])

    points, errors = np.random.default_rng(0).random((2000, 2)), []
    for count in (17, 65):
        nodes = synthetic.cloud(2, count) if scattered else (np.linspace(0, 1, count),) * 2
        result = Result(synthetic.write(tmp_path / f"{count}.h5", nodes, wave))
        errors.append(np.std(result.sample("theta", points) - wave(points, 0)))
        np.testing.assert_allclose(result.sample("theta", result.coordinates), result.field("theta"), atol=1e-10)
    assert np.log(errors[0] / errors[1]) / np.log(4) > 1.8


def test_a_sharp_front_on_a_cloud_gains_no_overshoot(tmp_path):
    result = Result(synthetic.write(tmp_path / "r.h5", synthetic.cloud(2), lambda p, _: 1.0 * (p[:, 1] > 0.43)))
    values = result.sample("theta", np.random.default_rng(0).random((2000, 2)))
    assert (values.min(), values.max()) == (0, 1)


@pytest.mark.parametrize("dim", [2, 3])
def test_water_content_beside_an_interface_is_that_of_the_points_own_soil(tmp_path, dim):
    """At rest above a water table. An interface's nodes hold both soils, and are 0.1 off either one's water content."""
    from solving import GARDNER, boundary, case

    import parrichards

    soils = [GARDNER, GARDNER | {"theta_r": 0.25, "theta_s": 0.6, "where": "z > 0.4 + 0.2 * x"}]
    data = case([1] * dim, [], soils, {"water_table": 0}, [boundary("bottom", "head", 0)], 1)
    data["nodes"] = {"layout": "scattered", "spacing": 0.1}
    result = parrichards.run(parrichards.build_case(data), tmp_path / "r.h5")
    points = np.random.default_rng(0).uniform(0.1, 0.9, (400, dim))
    above = np.resize([0.08, -0.08, 0.11, -0.11], len(points))
    points[:, -1] = 0.4 + 0.2 * points[:, 0] + above
    exact = 0.05 + 0.2 * (above > 0) + 0.35 * np.exp(-2 * points[:, -1])
    assert np.percentile(abs(result.sample("theta", points) - exact), 90) < 0.005
    np.testing.assert_allclose(result.sample("theta", result.coordinates), result.field("theta"), atol=1e-10)


def test_points_outside(path, tmp_path):
    with pytest.raises(InputError, match=r"\(0.5, 0.5, 1.01\) m lies outside"):
        Result(path).sample("theta", [0.5, 0.5, 1.01])
    holed = Result(synthetic.write(tmp_path / "l.h5", synthetic.holed_l(2, 33)))
    values = holed.sample("theta", [(0.8, 0.8), (0.25, 0.25), (0.8, 0.2), (-0.01, 0.5)], outside=np.nan)
    assert list(np.isnan(values)) == [True, True, False, True]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda r: r.field("theta", 1.5), "no output at time 1.5 h. The nearest are 0, 1, 2"),
        (lambda r: r.field("theta", np.nan), "no output at time nan"),
        (lambda r: r.field("theta", "6 h"), "time must be a number"),
        (lambda r: r.field("saturation"), "output.fields"),
        (lambda r: r.field("pressure"), "It has head, theta, flux"),
        (lambda r: r.field("theta", nodes=[72]), "from 0 to 71"),
        (lambda r: r.sample("theta", [[0, 0]]), r"rows of finite \(x, y, z\)"),
        (lambda r: r.sample("theta", [0, 0, np.nan]), "rows of finite"),
        (lambda r: r.unit("inflow/left"), "inflow/top"),
    ],
)
def test_wrong_requests(path, call, message):
    with pytest.raises(InputError, match=message):
        call(Result(path))


def test_files_that_are_not_results(path, tmp_path):
    (tmp_path / "case.toml").write_text("[units]")
    h5py.File(tmp_path / "foreign.h5", "w").close()
    (tmp_path / "short.h5").write_bytes(path.read_bytes()[:5000])
    synthetic.write(tmp_path / "newer.h5", GRADED, format_version=2)
    with h5py.File(path, "r+") as file:
        del file["balance"]
    expected = {
        "absent.h5": "no such file",
        "": "a folder",
        "case.toml": "Run the case first",
        "foreign.h5": "not a parrichards result",
        "short.h5": "damaged or cut short",
        "newer.h5": "format version 2.*Upgrade",
        "r.h5": "damaged",
    }
    for name, message in expected.items():
        with pytest.raises(InputError, match=message):
            Result(tmp_path / name)


def test_a_result_that_was_replaced_is_not_mixed_with_the_old_one(path):
    result = Result(path)
    for change in ({"case": "title = 'another'"}, {"inputs": "other data"}, {"times": (0, np.nan, np.nan)}):
        synthetic.write(path, GRADED, **change)
        with pytest.raises(InputError, match="replaced"):
            result.field("theta")


def test_a_result_outlives_a_change_of_folder(path, monkeypatch):
    monkeypatch.chdir(path.parent)
    result = Result(path.name)
    monkeypatch.chdir(path.anchor)
    assert result.field("theta", 0)[0] == 0.1


def test_xarray(path, tmp_path):
    xarray = pytest.importorskip("xarray")
    data = Result(path).to_xarray()
    assert data.theta.sel(time=1, x=0.3, y=0.5, z=1) == pytest.approx(0.11 + 0.009 + 0.025 + 0.07)
    assert data.flux.sel(time=2, x=0.3, y=0.5, z=1, component="y") == pytest.approx(2)
    assert data["balance.inflow.top"].sel(step_time=2) == pytest.approx(0.06)
    assert data["head"].attrs == {"units": "m"}
    data.to_netcdf(tmp_path / "r.nc", engine="scipy")
    assert xarray.load_dataset(tmp_path / "r.nc", engine="scipy").theta.equals(data.theta)
    scattered = Result(synthetic.write(tmp_path / "c.h5", synthetic.cloud(2))).to_xarray()
    np.testing.assert_allclose(scattered.theta.sel(time=0), 0.1 + 0.03 * scattered.x + 0.05 * scattered.z)


def test_a_laptop_needs_neither_mpi_nor_petsc_nor_numba(path):
    script = """if True:
        import sys
        sys.modules.update(dict.fromkeys(["mpi4py", "petsc4py", "numba"]))  # importing one now fails
        import parrichards
        from parrichards.cli.main import main
        assert parrichards.Result("r.h5").sample("theta", [0, 0, 0], 0) == 0.1
        for line in ["info r.h5", "plot r.h5 --slice z=0.5 --time 1", "export r.h5 -o r.vtu", "compare r.h5 r.h5"]:
            assert main(line.split()) == 0, line
    """
    done = launch(1, "-c", script, cwd=path.parent)
    assert done.returncode == 0, done.stderr
