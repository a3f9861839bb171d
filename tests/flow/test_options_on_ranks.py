"""The soil, root and drainage options in 2D and 3D, on several ranks, and through a checkpoint."""

from pathlib import Path

import numpy as np
import pytest
from solving import LOAM, boundary, case, rms, solve
from support import on_ranks

import parrichards
from parrichards.parallel.startup import world

DUAL = {"theta_s": 0.2, "theta_r": 0.01, "theta_s_immobile": 0.2, "exchange": 0.5}
SOILS = [
    LOAM | {"alpha_wetting": 8, "theta_s_wetting": 0.39, "Ks_wetting": 0.15, "scale_head": "1 + z / 2"},
    LOAM | DUAL | {"where": "z < 0.62", "alpha_immobile": 1, "n_immobile": 1.4},
    LOAM | DUAL | {"where": "z < 0.41"},
    LOAM | {"where": "z < 0.23", "alpha_wetting": 6, "branch": "wetting", "scale_theta": "1 - z"},
]
ENDS = [
    boundary("top", "flux", {"time": [0, 0.5, 1.5], "value": [0.06, 0, 0.04]}),
    boundary("bottom", "tile-drains", drain_depth=0.9, drain_spacing=5, K=1),
]
ROOTS = {"transpiration": 0.01, "depth": "0.3 + 0.1 * t", "stress": "s-shaped", "h50": -0.5, "critical_index": 0.5}


def profile(size, count, **tables):
    time = {"step": 0.05, "output": [1]}
    return case(size, count, SOILS, {"water_table": 0.15}, ENDS, 2, **{"roots": ROOTS, "time": time, **tables})


def run_and_resume(data, path):
    """The result of a run that all ranks begin, and the first one finishes."""
    parrichards.run(parrichards.build_case(data | {"time": data["time"] | {"end": 1}}), path)
    alone = world().Split(world().rank)
    if world().rank == 0:
        parrichards.run(parrichards.build_case(data), path, comm=alone, resume=True)
    world().Barrier()
    return parrichards.Result(path).field("theta")


def sections_and_solids_equal_their_column(folder):
    column = solve(profile([1], [21]))
    assert column["inflow/bottom"][-1] < -1e-3 and column["inflow/roots"][-1] < -0.01
    plants = {"roots": ROOTS | {"plant_width": 0.4}}
    for name, data, within in (
        ("section", profile([1, 1], [4, 21], **plants), 1e-7),
        ("solid", profile([0.4, 0.4, 1], [3, 3, 21]), 1e-7),
        ("cloud", profile([0.4, 1], [], nodes={"spacing": 0.05, "layout": "scattered"}), 0.004),
    ):
        solved, area = solve(data), np.prod(data["domain"]["size"][:-1])
        rise = solved.theta[-1] - solved.theta[0]
        assert rms(rise - np.interp(solved.z, column.z, column.theta[-1] - column.theta[0])) < within, name
        for flow in ("inflow/bottom", "inflow/roots"):
            assert solved[flow][-1] / area == pytest.approx(column[flow][-1], abs=within / 4), name
        assert solved.lost < 1
        assert run_and_resume(data, Path(folder, f"{name}.h5")) == pytest.approx(solved.theta[-1], abs=1e-6), name

    # A plant that two ranks share, with its moist soil on one of them.
    roots = {"transpiration": 0.005, "density": 1, "critical_index": 0.1, "plant_width": 4}
    solved = solve(case([8, 1], [9, 3], LOAM | {"Ks": 1e-12}, "-1 if x < 0.5 else -100", [], 1e-4, roots=roots))
    assert solved["inflow/roots"][-1] == pytest.approx(-0.005 * 1e-4 * 3.5, rel=1e-3)


def test_three_ranks(tmp_path):
    on_ranks(3, sections_and_solids_equal_their_column, str(tmp_path))
