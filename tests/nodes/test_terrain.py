"""Columns under a terrain: their plan, their measures, and the maps and series that lie on them."""

import json

import h5py
import numpy as np
import pytest
from hillslopes import LOAM, case, write_grid
from mpi4py import MPI

from parrichards.errors import InputError
from parrichards.nodes.build import build_network
from parrichards.nodes.regions.checks import totals
from parrichards.nodes.terrain.columns import share_out

X, Y = np.meshgrid(5.0 + 10 * np.arange(5), 5.0 + 10 * np.arange(4), indexing="ij")
GROUND = np.where((X > 30) & (Y > 20), np.nan, 100 + 0.3 * X + 0.4 * Y)  # 16 cells, in an L
FEET = 'PROJCS["a plane",GEOGCS["g",UNIT["Degree",0.0174532925199433]],UNIT["Foot",0.3048]]'


@pytest.fixture
def hill(tmp_path):
    def make(domain=(), **tables):
        surfaces = {"top": write_grid(tmp_path / "ground.asc", GROUND), "bottom": "top - 2"} | dict(domain)
        return case(tmp_path, **{"domain": surfaces, "nodes": {"layers": 4}} | tables)

    return make


def measured(made):
    network = build_network(made, MPI.COMM_SELF)
    return network, totals(made, network)


def test_a_masked_grid_has_whole_cells_and_a_rim(hill):
    sides = [{"side": side, "type": "flux", "value": 0} for side in ("top", "left", "right", "back")]
    sides.append({"name": "notch", "side": "right", "where": "x < 35 and depth < 0.3", "type": "flux", "value": 0})
    network, found = measured(hill(boundary=sides, soil=[LOAM, {"class": "sand", "where": "depth < 0.6"}]))
    np.testing.assert_allclose(found.soil_volume, [1600 * 1.4, 1600 * 0.6])
    np.testing.assert_allclose(found.boundary_area, [1600 * np.sqrt(1.25), 80, 74, 100, 6])
    np.testing.assert_array_equal(network.coordinates[4::5, 2], GROUND[np.isfinite(GROUND)])
    np.testing.assert_array_equal(network.order, np.arange(80))


def test_regions_in_z_and_depth_under_soil_of_varying_thickness():
    wedge = case(
        domain={"size": [10, 1], "top": "0.5*x", "bottom": "0.3*x - 1"},
        nodes={"spacing": 0.1, "layers": {"first": 0.05, "growth": 1.2}},
        soil=[LOAM, {"class": "sand", "where": "depth < 0.5"}],
        source=[{"where": "z > 2", "rate": 1}],
    )
    network, found = measured(wedge)
    np.testing.assert_allclose(found.soil_volume, [15, 5], rtol=2e-3)
    np.testing.assert_allclose(found.source_weight, [6 * 3 / 2], rtol=2e-3)
    gaps = -np.diff(network.coordinates[:, 1].reshape(101, -1)[[0, -1], ::-1])
    np.testing.assert_allclose(gaps[:, :2], [[0.05 / 3, 0.06 / 3], [0.05, 0.06]])


def test_an_outline_with_a_hole(tmp_path):
    rings = [[[0, 0], [40, 0], [0, 30], [0, 0]], [[5, 5], [15, 5], [15, 10], [5, 10], [5, 5]]]
    feature = {"type": "Feature", "geometry": {"type": "Polygon", "coordinates": rings}}
    (tmp_path / "field.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": [feature]}))
    domain = {"outline": "field.geojson", "top": "0.1*x", "bottom": "top - 1"}
    network, _ = measured(case(tmp_path, domain=domain, nodes={"spacing": 0.5, "layers": 1}))
    assert network.volume.sum() == pytest.approx(600 - 50, rel=5e-3)


@pytest.mark.parametrize("seed", range(5))
def test_ranks_get_equal_numbers_of_columns(seed):
    random = np.random.default_rng(seed)
    mask, ranks = random.random((23, 31)) < np.linspace(0, 1, 31), int(random.integers(2, 65))
    owner = share_out(mask, ranks)
    np.testing.assert_array_equal(owner >= 0, mask.ravel())
    assert np.ptp(np.bincount(owner[owner >= 0], minlength=ranks)) <= 1


def test_a_probe_reads_a_linear_field_and_stays_on_the_columns(hill):
    network, _ = measured(hill(probe=[{"name": "in", "at": [12, 18, 110]}, {"name": "rim", "at": [29, 34, 122.3]}]))
    inner, rim = network.probes
    np.testing.assert_allclose(inner.weight @ network.coordinates[inner.node], [12, 18, 110])
    assert rim.weight.sum() == pytest.approx(1)


def test_maps_give_soils_thickness_and_roughness(hill, tmp_path):
    classes = write_grid(tmp_path / "classes.asc", [[1, 1], [7, 1], [7, 7]], cell=20)
    made = hill(
        {"bottom": "top - where(unit == 7, 1, 2)"},
        maps={"unit": classes, "n": {"file": classes, "classes": {"1": 0.03, "7": 0.2}}},
        soil=[LOAM, {"class": "sand", "where": "unit == 7"}],
        boundary=[{"side": "top", "type": "atmosphere", "rain": 0.1, "manning": "n"}],
    )
    network, found = measured(made)
    np.testing.assert_allclose(found.soil_volume, [1000 * 2, 600 * 1])
    roughness = made.boundaries[0].manning(np.array([[5, 5, 0], [25, 5, 0], [25, 35, 0.0]]), network.depth)
    np.testing.assert_allclose(roughness, [0.03, 0.2, 0.03])


def rain_of(made, t):
    return made.boundaries[0].rain(np.array([[5, 5, 0], [15, 5, 0], [45, 5, 0.0]]), made.nodes.terrain.depth, t)


def under(hill, rain, **tables):
    return hill(boundary=[{"side": "top", "type": "atmosphere", "rain": rain}], **tables)


def test_rain_from_gauges(hill, tmp_path):
    (tmp_path / "rain.csv").write_text("time,west,east\n0,10,30\n0.5,0,5\n1,0,0\n")
    gauges = [{"at": [5, 5], "column": "west"}, {"at": [45, 5], "column": "east"}]
    rain = {"file": "rain.csv", "unit": "mm", "gauges": gauges}
    np.testing.assert_allclose(rain_of(under(hill, rain), 0.2), [0.02, 0.02, 0.06])
    smooth = under(hill, rain | {"weighting": "inverse-distance"})
    np.testing.assert_allclose(rain_of(smooth, 0.7), [0, 0.001, 0.01], atol=1e-15)
    np.testing.assert_array_equal(smooth.boundaries[0].rain.breaks(1), [0.5])


def test_rain_from_grids(hill, tmp_path):
    frames = np.array([[[1, 0], [2, 0]], [[3, 0], [4, 0]]])
    names = [write_grid(tmp_path / f"{k}.asc", frame, cell=25) for k, frame in enumerate(frames)]
    with h5py.File(tmp_path / "radar.nc", "w") as file:
        file.update(time=[6, 18], y=[37.5, 12.5], x=[12.5, 37.5], rain=10 * frames.transpose(0, 2, 1)[:, ::-1])
        file["time"].attrs["units"] = "hours since 2024-05-31 18:00:00"
        file["rain"].attrs.update(units="kg m-2", scale_factor=0.1)
    for rain in ({"grids": names, "time": [0, 0.5], "unit": "mm"}, {"grids": "radar.nc"}):
        made = under(hill, rain, time={"start": "2024-06-01", "end": 1})
        np.testing.assert_allclose([rain_of(made, 0.1), rain_of(made, 0.6)], 2e-3 * frames[:, [0, 0, 1], 0])


def test_a_grid_keeps_its_coordinate_system_and_unit(hill, tmp_path):
    (tmp_path / "ground.prj").write_text(FEET)
    terrain = hill().nodes.terrain
    assert terrain.crs == FEET
    np.testing.assert_allclose([terrain.plan.walls[0][-1], terrain.top[0, 0]], [50 * 0.3048, 103.5 * 0.3048])


def test_a_geotiff_is_the_same_terrain(hill, tmp_path):
    import rasterio

    place = {"crs": "EPSG:32613", "transform": rasterio.Affine(10, 0, 5e5, 0, -10, 4e6 + 40), "nodata": -32768}
    with rasterio.open(tmp_path / "ground.tif", "w", "GTiff", 5, 4, 1, dtype="float32", **place) as file:
        file.write(np.nan_to_num(GROUND, nan=-32768).T[::-1], 1)
    terrain = hill({"top": "ground.tif"}, units={"length": "cm", "time": "d"}).nodes.terrain
    np.testing.assert_allclose(terrain.top, 100 * GROUND)
    np.testing.assert_allclose(terrain.plan.axes[1], 100 * (4e6 + Y[0]))
    assert "UTM zone 13N" in terrain.crs


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"domain": {"bottom": 110}}, "at x = 5, y = 5 the top, z = 103.5, is not above the bottom"),
        ({"domain": {"outline": [[-105, 40], [-104, 40], [-104, 41]]}}, "it holds no column"),
        ({"nodes": {"layers": [0.1, 0.4, 1.5]}}, "not the layers' thicknesses"),
        ({"nodes": {"layers": [0, 1, 3]}}, "thickest column's bottom, 2"),
        ({"nodes": {"layers": 0}}, "at least 1"),
        ({"probe": [{"name": "p", "at": [45, 35, 110]}]}, "outside the terrain"),
        ({"probe": [{"name": "p", "at": [5, 5, 110]}]}, "above the ground. There the soil goes from z = 101.5"),
        ({"soil": [LOAM | {"anisotropy": 3, "dip": 20}]}, "has a dip"),
        ({"maps": {"depth": "ground.asc"}}, "cannot use that name"),
        ({"maps": {"n": {"file": "ground.asc", "classes": {"1": 2}}}}, "the map also has 103.5"),
    ],
)
def test_refusals(hill, changes, message):
    with pytest.raises(InputError, match=message):
        measured(hill(**changes))
