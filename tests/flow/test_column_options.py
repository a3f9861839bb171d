"""Drains, tilt and scaling factors, against exact solutions."""

import numpy as np
import pytest
from scipy.special import erfc
from solving import GARDNER, LOAM, boundary, case, solve

from parrichards.case.groundwater import equivalent_depth


def tilted(data, degrees):
    return data | {"domain": data["domain"] | {"tilt": degrees}}


def test_the_equivalent_depth():
    assert equivalent_depth(100, 1000, 30) == pytest.approx(76.54, abs=0.005)  # as HYDRUS-1D has it
    for thickness in (0.5, 2, 5):  # Hooghoudt's own approximation, for a barrier near the drains
        wanted = thickness / (1 + 8 * thickness / (np.pi * 50) * np.log(thickness / 0.3))
        assert equivalent_depth(thickness, 50, 0.3) == pytest.approx(wanted, rel=1e-3)


@pytest.mark.parametrize(
    ("law", "table"),
    [
        ({"type": "tile-drains", "drain_depth": 1.5, "drain_spacing": 20, "K": 2}, 0.5 + 0.5**0.5),
        (
            {"type": "tile-drains", "drain_depth": 1.5, "drain_spacing": 20, "K": 1, "K_below": 3}
            | {"barrier_depth": 1.75, "wet_perimeter": 0.25},
            1.0,
        ),
        ({"type": "deep-drainage", "rate": 0.04, "decay": 2, "reference_depth": 0.1}, 1.9 - np.log(2)),
    ],
)
def test_steady_rain_holds_the_water_table_where_the_law_says(law, table):
    """Hooghoudt's q L^2 = 8 K_below d H + 4 K H^2, with q = 0.01."""
    ends = [boundary("top", "flux", 0.01), {"side": "bottom", **law}]
    steady = solve(case([2], [21], LOAM, {"steady": True}, ends, 1))
    rising = solve(case([2], [21], LOAM, {"water_table": 0.1}, ends, 400))
    assert [steady.head[0, 0], rising.head[-1, 0]] == pytest.approx([table, table], abs=1e-4)
    assert rising.lost < 1


def test_drains_never_feed_the_soil():
    drains = boundary("bottom", "tile-drains", drain_depth=1, drain_spacing=10, K=1)
    assert solve(case([2], [21], LOAM, {"water_table": 0.5}, [drains], 10))["inflow/bottom"][-1] == 0


def test_a_horizontal_column_absorbs_by_diffusion_alone():
    """Gardner's soil has the constant diffusivity Ks / (alpha (theta_s - theta_r))."""
    solved = solve(tilted(case([2], [201], GARDNER, -3, [boundary("top", "head", 0)], 0.1), 90))
    dry, spread = np.exp(-6), 2 * np.sqrt(0.5 / (2 * 0.35) * 0.1)
    assert solved.theta[-1] == pytest.approx(0.05 + 0.35 * (dry + (1 - dry) * erfc((2 - solved.z) / spread)), abs=1e-3)


def test_gravity_acts_with_the_cosine_of_the_tilt():
    soils = [GARDNER, GARDNER | {"where": "z < 0.43", "theta_s": 0.3}]
    ends = [boundary("top", "flux", 0.1), boundary("bottom", "free-drainage")]
    draining = solve(tilted(case([1], [11], soils, {"steady": True}, ends, 1), 60))
    assert draining.head == pytest.approx(np.log(0.1 / 0.25) / 2) and draining.flux == pytest.approx(-0.1)
    resting = solve(tilted(case([1], [11], soils, {"water_table": 0.2}, [], 1), 60))
    assert resting.head[-1] == pytest.approx((0.2 - resting.z) / 2)


def test_scaling_factors_make_a_similar_soil():
    factors = {"scale_head": "2 + 0 * z", "scale_K": "3 + 0 * z", "scale_theta": "0.5 + 0 * z"}
    similar = {"alpha": 1.8, "Ks": 3 * 0.2496, "theta_s": 0.254}
    ends = [boundary("top", "flux", 0.1), boundary("bottom", "free-drainage")]
    scaled, plain = (
        solve(case([1], [21], [LOAM | one, GARDNER | {"where": "0.42 < z < 0.6"}], -1, ends, 2, time={"step": 0.05}))
        for one in (factors, similar)
    )
    assert scaled.theta == pytest.approx(plain.theta, abs=1e-7) and scaled.flux == pytest.approx(plain.flux, abs=1e-7)


def test_scaling_factors_that_vary_leave_water_at_rest():
    factors = {"scale_head": "1 + z", "scale_K": "2 - z", "scale_theta": "1 - z / 2"}
    solved = solve(case([1], [21], GARDNER | factors, {"water_table": 0}, [boundary("bottom", "head", 0)], 10))
    z = solved.z
    assert solved.theta[-1] == pytest.approx(0.05 + 0.35 * (1 - z / 2) * np.exp(-2 * z / (1 + z)))
