"""The published scheme on scattered nodes and narrow strips, and how it gives up."""

import tomllib

import numpy as np
import pytest
from solving import COREY, boundary, case, rms, solve, start
from support import ROOT, on_ranks

from parrichards.errors import SolverError


def paper(size, nodes, boundaries, initial, end, step, **solver):
    nodes = {"count": nodes} if isinstance(nodes, list) else {"spacing": nodes, "layout": "scattered"}
    solver = {"scheme": "paper", **solver}
    return case(size, [], COREY, initial, boundaries, end, nodes=nodes, time={"step": step}, solver=solver)


def wetting(size, nodes, initial=-0.4, **solver):
    ends = [boundary("top", "head", -0.16), boundary("bottom", "head", initial)]
    return solve(paper(size, nodes, ends, initial, 0.04, 2e-3, **solver))


def gap(found, column):
    return rms(found.theta[-1] - np.interp(found.z, column.z, column.theta[-1]))


def test_one_soil_converges_to_its_column_at_second_order():
    column = wetting([0.5], [801])
    coarse, fine = (gap(wetting([0.25, 0.5], 0.5 / across), column) for across in (16, 48))
    assert fine < 2e-4 and np.log(coarse / fine) / np.log(3) > 1.6


def test_a_front_in_dry_soil_does_not_undershoot():
    found = wetting([0.25, 0.5], 0.02, -20, stencil=5)
    assert found.head[-1].min() > -20.01 and found.head[-1].max() < -0.15 and found.work.failed_steps == 0
    assert np.ptp(found.theta[-1]) > 0.25 and any("stencil = 5 is too few" in text for text in found.warnings)


def rain_drains_and_a_solid_follows_its_column():
    ends = [boundary("top", "flux", 0.2), boundary("bottom", "free-drainage")]
    found = solve(paper([0.3, 0.3], 0.03, ends, {"theta": 0.3}, 3, 0.1))
    np.testing.assert_allclose(found.theta[-1], 0.04 + 0.36 * (0.2 / 0.6) ** (1 / 7), rtol=1e-4)
    np.testing.assert_allclose(found.flux[-1], np.broadcast_to([0, -0.2], found.flux[-1].shape), atol=1e-3)

    solid, column = wetting([0.12, 0.12, 0.5], 0.03), wetting([0.5], [201])
    assert gap(solid, column) < 1.5e-3
    assert solid["inflow/top"][-1] / 0.12**2 == pytest.approx(column["inflow/top"][-1], rel=0.05)


def test_neumann_rows_and_solids_on_three_ranks():
    on_ranks(3, rain_drains_and_a_solid_follows_its_column)


def test_a_narrow_strip_of_the_crusted_soil_equals_its_column():
    data = tomllib.loads((ROOT / "run" / "paper" / "crust-100.toml").read_text())
    data |= {"time": {"end": 0.4, "step": 0.005}, "solver": {"scheme": "paper"}}
    column = solve(data | {"nodes": {"count": [256]}})
    strip = solve(data | {"domain": {"size": [0.25, 25.5]}, "nodes": {"count": [4, 256]}})
    assert abs(strip.theta[-1].reshape(4, -1) - column.theta[-1]).max() < 1e-6
    assert strip.work.failed_steps == 0 and strip.work.nonlinear_iterations < 1.1 * column.work.nonlinear_iterations


@pytest.mark.parametrize(
    ("inflow", "options", "cause"),
    [
        (-0.1, "", "more water than can reach it.* z = 1 m"),
        (1, "", "needs a head boundary"),
        (0.1, "-snes_max_it 3", "still moving after 3 iterations"),  # which very short steps do pass
    ],
)
def test_a_run_that_cannot_go_on_fails_promptly_and_says_why(inflow, options, cause):
    scheme = start(paper([1], [21], [boundary("top", "flux", inflow)], -0.5, 1, 0.01), options)[2]
    with pytest.raises(SolverError, match=cause):
        while scheme.work.nonlinear_iterations < 2000:
            scheme.advance(1)
    scheme.close()
