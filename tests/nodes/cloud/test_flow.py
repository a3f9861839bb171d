"""Flow on clouds, against exact solutions and the references. `run/validate-clouds` does the same on finer ones."""

import numpy as np
import pytest
from clouds import (
    ELL,
    RING,
    TWO_SOILS,
    cloud,
    column_figures,
    discharge,
    lens_figures,
    manufactured_error,
    order,
    tracy_error,
    two_soils_error,
)
from solving import COREY, GARDNER, LOAM, boundary, solve
from support import on_ranks

HEAD = -0.5
K = GARDNER["Ks"] * np.exp(GARDNER["alpha"] * HEAD)
RAIN = boundary("top", "atmosphere", rain=K, evaporation=0, min_head=-100)


def rest_and_uniform_flow():
    soils = [LOAM, COREY | {"where": "z > 0.3 + 0.4 * x", "anisotropy": 3}]
    found = solve(cloud({"polygon": ELL, "holes": [RING]}, 0.06, soils, {"water_table": 0.3}))
    assert abs(found.head[-1] + found.z - 0.3).max() < 1e-9

    tilted = GARDNER | {"anisotropy": 5}
    for domain, spacing, soils in [
        ({"size": [1, 1], "top": "1 + 0.2 * sin(4 * x)", "bottom": "0.3 * x^2"}, "0.04 + 0.06 * depth", [GARDNER]),
        ({"size": [1, 1, 1], "top": "1 + 0.2 * sin(4 * x) * y"}, 0.15, [tilted]),
        ({"size": [1, 1], "top": "1 + 0.3 * x^2", "axisymmetric": True}, 0.07, [GARDNER]),
        ({"polygon": ELL}, 0.07, [GARDNER, tilted | {"where": "z < x"}]),
    ]:
        found = solve(
            cloud(domain, spacing, soils, {"head": HEAD}, boundary=[RAIN, boundary("bottom", "free-drainage")])
        )
        assert abs(found.head[-1] - HEAD).max() < 1e-8
        assert found["inflow/top"][-1] == pytest.approx(K * (np.pi if "axisymmetric" in domain else 1), rel=1e-9)
        assert found.lost < 1


def test_water_at_rest_stays_at_rest_and_uniform_flow_stays_uniform():
    rest_and_uniform_flow()
    on_ranks(2, rest_and_uniform_flow)


@pytest.mark.parametrize("dim", [2, 3])
def test_saturated_layers_in_series_are_exact(dim):
    soils = [GARDNER, GARDNER | {"Ks": 0.01, "where": "z > 0.37"}]
    assert discharge({"size": [1] * dim}, 0.12, soils, "top", "bottom") == pytest.approx(
        1 / (0.37 / 0.5 + 63), rel=1e-6
    )


@pytest.mark.parametrize("dim", [2, 3])
def test_one_anisotropy_is_exact_both_ways(dim):
    box, soils = {"size": [1] * dim}, [GARDNER | {"anisotropy": 10}]
    assert discharge(box, 0.12, soils, "left", "right") == pytest.approx(5, rel=1e-3)
    assert discharge(box, 0.12, soils, "top", "bottom") == pytest.approx(0.5, rel=1e-6)


@pytest.mark.parametrize("name", TWO_SOILS)
def test_two_soils_in_series_and_side_by_side(name):
    assert abs(two_soils_error(name, 0.03)) < 0.02


def test_radial_flow_to_a_well_follows_thiem():
    ring = {"size": [1.9, 0.5], "origin": [0.1, 0], "axisymmetric": True}
    assert discharge(ring, "0.05 * x^0.7", [GARDNER], "right", "left") == pytest.approx(
        np.pi * 0.5 / np.log(20), rel=2e-3
    )


@pytest.mark.parametrize(
    ("error", "dim", "sizes"),
    [(tracy_error, 2, (12, 24, 48)), (tracy_error, 3, (8, 16)), (manufactured_error, 2, (12, 24, 48))],
)
def test_the_order_in_space_is_near_two(error, dim, sizes):
    assert order(sizes, [error(dim, size)[1] for size in sizes], 1) > 1.7


@pytest.mark.parametrize(("name", "intervals"), [("sand", 100), ("clay", 100), ("crust-1000", 51)])
def test_a_dry_column_is_about_as_good_as_on_a_lattice_and_does_not_oscillate(name, intervals):
    lattice, scattered = (column_figures(name, intervals, layout, width=5) for layout in ("lattice", "scattered"))
    assert scattered["rmse"] < 2 * lattice["rmse"]
    assert max(scattered["above"], scattered["lost"]) < 1e-6
    assert scattered["drying"] < 1e-9 + 2 * lattice["drying"]  # under the crust, gravity does drain the soil a little


def test_the_lens_has_its_flows_within_a_hundredth():
    found = lens_figures(12)
    assert found["flows"] < 0.01 and found["lost"] < 1e-6
