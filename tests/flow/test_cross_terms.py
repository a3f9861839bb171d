"""Dipping and folded beds, and uneven nodes, against exact solutions."""

import numpy as np
import pytest
from beds import (
    fold_error,
    nodes_of,
    plume_error,
    saturated,
    sheared_front,
    tensor,
    value,
    without_cross_terms,
)
from cases import LOAM as CM_LOAM
from cases import build, refusal
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from solving import GARDNER, LOAM, SAND, boundary, case, rms, solve, start
from support import on_ranks

from parrichards.flow.assembler import Assembler
from parrichards.flow.cross.faces import tangent
from parrichards.flow.equations import Equations
from parrichards.flow.nodal import FREE

BEDS = {"anisotropy": 10, "dip": 30, "dip_direction": 50}
FOLDED = {"anisotropy": 20, "dip": "50 * sin(5 * x)", "dip_direction": "70 + 40 * z"}
KS = GARDNER["Ks"]


def equations(data):
    checked, network, scheme = start(data)
    scheme.close()
    return Equations(checked, network)


@pytest.mark.parametrize("layout", ["lattice", "scattered", "jittered"])
def test_folded_beds_converge_at_second_order_and_not_without_cross_terms(layout):
    coarse, fine = (fold_error("waves", layout, intervals) for intervals in (16, 32))
    assert fine[1] < 1e-3 and np.log2(coarse[0] / fine[0]) > 1.7
    with without_cross_terms():
        assert fold_error("waves", layout, 32)[0] > 100 * fine[0]


def test_they_cut_the_error_on_a_users_uneven_nodes():
    error = fold_error("isotropic", "random", 32)[0]
    with without_cross_terms():
        assert fold_error("isotropic", "random", 32)[0] > 4 * error


def uniform_flow_is_exact(dim, layout, beds):
    M, slope = tensor(*beds.values(), dim=dim), np.array([0.3, -0.2, 0.7])[-dim:]
    head = " + ".join(f"{g} * {axis}" for g, axis in zip(slope, "xz" if dim == 2 else "xyz", strict=True))
    with nodes_of(layout, dim, 5) as nodes:
        found = saturated(dim, nodes, [beds], head, [boundary("top", "flux", KS * M[-1] @ slope)])
    np.testing.assert_allclose(found.head[-1] + found.z - 20, value(head, found.points), atol=1e-6)
    np.testing.assert_allclose(
        found.flux[-1], np.broadcast_to(-KS * M @ slope, found.points.shape), atol=1e-5 * M.max()
    )


@settings(max_examples=12, phases=[Phase.generate])
@given(
    # In a coarse generated solid an inner node's cell may touch a wall, and no head boundary acts on that piece.
    st.sampled_from([(2, "lattice"), (2, "scattered"), (2, "jittered"), (3, "lattice"), (3, "jittered")]),
    st.sampled_from([0.2, 3, 100]),
    st.integers(-90, 90),
    st.integers(0, 360),
)
def test_uniform_flow_and_its_flux_are_exact_for_any_tensor(nodes, anisotropy, dip, direction):
    uniform_flow_is_exact(*nodes, {"anisotropy": anisotropy, "dip": dip, "dip_direction": direction})


def test_the_flows_that_close_head_boundaries_include_them():
    M = tensor(*BEDS.values(), dim=2)
    head = f"x - {M[0, 1] / M[1, 1]} * z"  # which sends nothing through the top or the bottom
    ends = [boundary(side, "head", f"{head} + 5 - z") for side in ("left", "right")]
    found = solve(
        case([1, 1], [], GARDNER | BEDS, 5, ends, 1, nodes={"x": [0, 0.1, 0.3, 0.7, 1], "z": [0, 0.6, 0.7, 1]})
    )
    discharge = KS * np.linalg.det(M) / M[1, 1]
    assert [found["inflow/left"][-1], found["inflow/right"][-1]] == pytest.approx([-discharge, discharge], rel=1e-5)


@pytest.mark.parametrize("layout", ["lattice", "scattered"])
@pytest.mark.parametrize("outlet", [boundary("bottom", "free-drainage"), boundary("bottom", "gradient", 1)])
def test_rain_drains_down_the_beds_at_a_uniform_head(layout, outlet):
    M, K = tensor(*BEDS.values(), dim=2), KS * np.exp(-3 * GARDNER["alpha"])
    ends = [boundary("top", "flux", K * M[1, 1]), outlet, *(boundary(side, "head", -3) for side in ("left", "right"))]
    with nodes_of(layout, 2, 6) as nodes:
        found = solve(case([1, 1], [], GARDNER | BEDS, -3, ends, 5, nodes=nodes))
    assert abs(found.head + 3).max() < 1e-6
    assert found["inflow/left"][-1] == pytest.approx(-5 * K * M[0, 1], rel=1e-6)


@pytest.mark.parametrize(("layout", "interface"), [("lattice", 0.5), ("lattice", 0.55), ("scattered", 0.43)])
def test_flow_refracts_between_layers_that_dip_differently(layout, interface):
    lower, upper = tensor(10, 30, dim=2), 0.01 * tensor(5, -50, dim=2)
    below = 0.2
    above = (lower[1] @ [1, below] - upper[1, 0]) / upper[1, 1]
    head = f"x + {below} * min(z - {interface}, 0) + {above} * max(z - {interface}, 0) + 100"
    soils = [{"anisotropy": 10, "dip": 30}, {"where": f"z > {interface}", "Ks": 0.01 * KS, "anisotropy": 5, "dip": -50}]
    with nodes_of(layout, 2, 10) as nodes:
        found = saturated(2, nodes, soils, head)
    np.testing.assert_allclose(found.head[-1] + found.z - 20, value(head, found.points), atol=1e-5)


def test_a_wet_patch_sinks_along_the_beds():
    coarse, fine = (plume_error("lattice", intervals)[0] for intervals in (16, 32))
    assert fine < 1e-3 and np.log2(coarse / fine) > 1.7


@pytest.mark.parametrize("layout", ["lattice", "scattered"])
def test_a_front_in_dry_sand_follows_the_beds_and_does_not_oscillate(layout):
    found, truth = sheared_front({"spacing": 1 / 40, "layout": layout}, finest=60)
    assert rms(found.theta[-1] - truth) < 0.2 * rms(truth - found.theta[0]) + 0.01
    assert np.diff(found.theta, axis=0).min() > -1e-6 and found.head.min() > -10.01 and found.lost < 1


@pytest.mark.parametrize(("dim", "layout"), [(2, "lattice"), (2, "random"), (3, "scattered")])
def test_still_water_stays_at_rest(dim, layout):
    soils = [SAND | FOLDED, LOAM | BEDS | {"where": "z > 0.2 + 0.5 * x", "Ks": "0.1 + x", "leverett": True}]
    with nodes_of(layout, dim, 7) as nodes:
        found = solve(case([1] * dim, [], soils, {"water_table": 0.45}, [], 100, nodes=nodes))
    assert abs(found.head[-1] + found.z - 0.45).max() < 1e-9 and abs(found.flux).max() < 1e-8


@pytest.mark.parametrize(("layout", "anisotropy"), [("lattice", 10), ("lattice", 100), ("random", 1000)])
def test_no_total_head_leaves_its_range_and_a_fallback_is_reported(layout, anisotropy):
    """With no limiter, the head in the dead corner falls centimetres below the outlet's."""
    ends = [boundary("left", "head", "6 - z", where="z > 0.7"), boundary("bottom", "head", "5 - z", where="x < 0.2")]
    soil = GARDNER | {"anisotropy": anisotropy, "dip": -40}
    with nodes_of(layout, 2, 12) as nodes:
        found = solve(case([1, 1], [], soil, "5 - z", ends, 1, nodes=nodes), most_steps=100)
    total = found.head[-1] + found.z
    assert total.min() > 5 - 3e-3 and total.max() < 6 + 3e-3 and found.lost < 1
    assert any("cut back" in warning for warning in found.warnings) == (anisotropy > 10)


def test_the_product_with_the_jacobian_is_the_change_in_the_residual():
    from scipy.sparse import csr_matrix

    with nodes_of("jittered", 2, 8) as nodes:
        one = equations(case([1, 1], [], GARDNER | FOLDED, -1, [boundary("top", "head", -1)], 1, nodes=nodes))
    assemble, nodal, rows = Assembler(one, {"assembly": 0, "exchange": 0}, False), one.system.nodal, one.sparsity.rows
    head, change = np.random.default_rng(2).uniform(-1, 0, (2, len(nodal.head)))

    def residual(head):
        nodal.head[:] = head
        assemble(1.0)
        return nodal.residual.copy()

    expected = (residual(head + 1e-7 * change) - residual(head - 1e-7 * change)) / 2e-7
    residual(head)
    product = csr_matrix((rows.values[:-1], one.sparsity.own_columns, rows.own_start)) @ change
    free = nodal.status == FREE
    assert rms((product - expected)[free]) > 0.1 * rms(expected)
    one.cross.add_product(change, product)
    np.testing.assert_allclose(product[free], expected[free], atol=1e-4 * rms(expected))


def test_a_face_need_not_be_normal_to_its_edge():
    """On a slope, the face between two nodes of a vertical column passes the flow along the slope too."""
    slope, area, d = 0.7, np.array([[-7.0, 10.0]]), np.array([[0, 1e-3]])
    weight = (area**2).sum() / (area * d).sum()
    np.testing.assert_allclose(tangent(area, area, weight * d), [[-10 * slope, -10 * slope**2]])


@pytest.mark.parametrize(
    ("soil", "layout"),
    [
        ({}, "lattice"),
        ({"anisotropy": 5}, "scattered"),
        (BEDS | {"dip": 0}, "lattice"),
        (BEDS | {"dip": 90}, "lattice"),
    ],
)
def test_a_case_that_needs_none_has_none(soil, layout):
    with nodes_of(layout, 2, 6) as nodes:
        assert equations(case([1, 1], [], GARDNER | soil, -1, [], 1, nodes=nodes)).cross is None


def test_a_column_takes_the_vertical_conductivity():
    ends = [boundary("top", "head", 1), boundary("bottom", "head", 0)]
    found = solve(case([1], [5], GARDNER | BEDS, 0, ends, 1))
    assert found.flux[-1] == pytest.approx(-2 * KS * (10 * 0.25 + 0.75))


def test_angles_are_checked():
    assert "dip = 300" in refusal(soil=[CM_LOAM | {"anisotropy": 2, "dip": 300}])
    assert "it needs a dip" in refusal(soil=[CM_LOAM | {"anisotropy": 2, "dip_direction": 30}])
    assert "Give it an anisotropy" in build(soil=[CM_LOAM | {"dip": 30}]).warnings[0]


def shared_between_ranks():
    uniform_flow_is_exact(3, "jittered", BEDS)
    assert fold_error("dome", "lattice", 8)[0] < 1e-4 and fold_error("dome", "scattered", 8)[0] < 1e-3
    test_flow_refracts_between_layers_that_dip_differently("lattice", 0.55)
    test_no_total_head_leaves_its_range_and_a_fallback_is_reported("random", 1000)
    found = sheared_front({"spacing": 1 / 12, "layout": "scattered"}, finest=12)[0]
    assert found.lost < 1
    return found.theta[-1]


def agrees(theta):
    np.testing.assert_allclose(shared_between_ranks(), theta, atol=2e-3)


def test_three_ranks_agree_with_one():
    on_ranks(3, agrees, shared_between_ranks().tolist())
