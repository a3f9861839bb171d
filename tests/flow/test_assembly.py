import numpy as np
import pytest
from hard_cases import DRAIN, FEDDES
from hypothesis import given
from hypothesis import strategies as st
from solving import CLAY, COREY, LOAM, SAND, boundary, case, solve, start
from support import on_ranks

from parrichards.flow.flux import end_in, flux
from parrichards.parallel.startup import petsc, world
from parrichards.soils.table import tabulate
from parrichards.soils.van_genuchten import VanGenuchten

LAYERS = [
    LOAM | {"Ks": "0.25 * exp(x - z)", "leverett": True, "anisotropy": 3, "Ss": 1e-3},
    COREY | {"where": "z > 0.5"},  # on nodes
    SAND | {"where": "(x - 0.5)^2 + (z - 0.4)^2 < 0.05"},  # between them
    CLAY | {"where": "z < 0.13 + 0.1 * x"},
]


def jacobian_matches_differences():
    from parrichards.solve.matrix import shared_matrix

    sides = [DRAIN, boundary("left", "leaky", -0.2, conductance=0.4), boundary("top", "flux", 0.1)]
    roots = {"transpiration": 0.05, "density": "depth < 0.6", **FEDDES, "h3_high": -0.3}
    _, network, scheme = start(case([1, 1], [9, 21], LAYERS, -1, sides, 1, roots=roots))
    own, system, (x, z) = network.halo.own, scheme._equations.system, network.coordinates.T
    matrix = shared_matrix(scheme._equations.sparsity)

    def residual(head):
        system.nodal.head[:] = head
        scheme._newton.assemble(0.01)
        return system.nodal.residual[:own].copy()

    # Upward and downward flow, through saturated and unsaturated soil, with no front for `clip_to_m_matrix` to act on.
    for head in (-0.27 - 0.2 * z + 0.031 * x, 0.413 - 1.1 * z + 0.02 * x, -0.0513 + 0.017 * z - 0.001 * x):
        change = np.sin(300 * x + 777 * z)
        differences = (residual(head + 1e-7 * change) - residual(head - 1e-7 * change)) / 2e-7
        residual(head)
        product = matrix.createVecLeft()
        matrix.mult(petsc().Vec().createWithArray(change[:own], comm=world()), product)
        np.testing.assert_allclose(
            product.getArray(), differences, atol=1e-6 * system.nodal.diagonal[:own].min(), rtol=1e-5
        )
    scheme.close()


def columns_and_listed_edges_give_the_same_rows():
    from unittest.mock import patch

    soils = [LAYERS[0] | {"leverett": False}, *LAYERS[1:]]
    sides = [DRAIN, boundary("left", "head", -0.2), boundary("top", "flux", 0.1)]
    for size, count in (([1, 1], [48, 7]), ([1, 1, 1], [9, 6, 10]), ([1, 1, 1], [2, 24, 13])):
        found = []
        for in_columns in (True, False):
            with patch("parrichards.flow.equations.is_level", return_value=in_columns):
                _, network, scheme = start(case(size, count, soils, -1, sides, 1))
            system = scheme._equations.system
            assert bool(len(system.columns.beside)) == in_columns
            system.nodal.head[:] = 0.2 - 0.9 * np.sin(network.coordinates @ [300, 555, 777][: len(size)]) ** 2
            scheme._newton.assemble(0.01)
            found.append(np.append(system.nodal.residual[: network.halo.own], system.rows.values[:-1]))
            scheme.close()
        np.testing.assert_allclose(*found, rtol=1e-9, atol=1e-13)


def water_at_rest_stays_at_rest():
    rest = solve(case([1, 1], [8, 15], LAYERS, {"water_table": 0.3}, [boundary("bottom", "head", 0.3)], 100))
    assert np.abs(rest.head[-1] - (0.3 - rest.z)).max() < 1e-9
    assert np.abs(rest.flux).max() < 1e-10


def checks():
    jacobian_matches_differences()
    columns_and_listed_edges_give_the_same_rows()
    water_at_rest_stays_at_rest()


def test_the_jacobian_and_hydrostatic_rest_across_interfaces():
    checks()
    on_ranks(3, checks)


@given(st.floats(1.05, 4), st.floats(-3, 0), st.floats(-9, 2), st.floats(-9, 2))
def test_water_runs_down_the_total_head(n, log_drop, log_upper, log_lower):
    tables, dz = tabulate(VanGenuchten(3.0, n), 0.4, 1.0)[None], 10**log_drop
    upper, lower = (end_in(tables, 0, 1.0, -(10**value)) for value in (log_upper, log_lower))
    q, dH = flux(upper, lower, dz, 1e-8, True)[0], upper[0] - lower[0] + dz
    assert np.sign(q) == np.sign(dH)
    assert flux(upper, upper, dz, 1e-8, True)[0] == pytest.approx(upper[2] * dz, rel=1e-12, abs=0)
    assert abs(q) <= max(upper[2], lower[2]) * abs(dH) * (1 + 1e-6)
