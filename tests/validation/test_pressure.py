"""Pore pressure at every step: the maximum principle, convergence with the tolerance, and steady starts."""

import numpy as np
import pytest
from hard_cases import series
from pressure_cases import column, gaps, section, watch
from running import after, read, run, write_case
from solving import GARDNER, boundary, case, solve
from steady_cases import against_a_long_run, dam
from support import launch, on_ranks

from parrichards.results.reader import Result

CENTIMETRE = 0.01


def layers(*classes):
    return [{"class": name} | ({"where": f"z > {base}"} if base else {}) for name, base in classes]


def confined_layers_keep_the_range():
    soils = layers(("sandy clay", 0), ("sand", 4.11), ("silt", 4.42))
    ponded = watch(case([8], [101], soils, {"water_table": 3.35}, [boundary("top", "head", 0.01)], 20))
    assert ponded.excess(3.35, 8.01) < CENTIMETRE
    assert ponded.head[-1] + ponded.z == pytest.approx(8.01, abs=1e-3), "it has filled, and is at rest"
    tide = boundary("bottom", "head", series([0, 8, 16], [2.23, 4.93, 2.23], interpolate="linear"))
    soils = layers(("clay", 0), ("silty clay loam", 5.99))
    tidal = watch(case([8], [101], soils, {"water_table": 2.23}, [boundary("top", "head", 0.15), tide], 20))
    assert tidal.excess(2.23, 8.15) < CENTIMETRE and tidal.work.steps < 400


def a_piezometer_behind_a_rising_river_does_not_spike():
    corners = [[-10, -4], [45, -4], [45, 0], [34, 0], [19, 5], [15, 5], [0, 0], [-10, 0]]
    river = boundary("top", "water-level", series([0, 3], [0.5, 4.5], interpolate="linear"), where="x < 15")
    soils = [{"class": "sandy loam"}, {"class": "loam", "where": "z < 0"}]
    data = case([], [], soils, {"water_table": 0}, [river], 3, probe=[{"name": "P", "at": [24, -1]}])
    levee = watch(data | {"domain": {"polygon": corners}, "nodes": {"spacing": 0.6}})
    assert levee.excess(0, 4.5) < CENTIMETRE
    # It rises steadily from 1 m. It ends at 1.05 m on nodes 0.15 m apart, and these coarse ones add 0.08 m.
    assert (np.maximum.accumulate(levee.probes) - levee.probes).max() < CENTIMETRE
    assert levee.probes.min() > 0.99 and 1.04 < levee.probes[-1, 0] < 1.15


def a_moving_level_does_not_crawl():
    flood = series([0, 3, 5, 10, 30], [0, 4.5, 4.5, 0, 0], interpolate="linear")
    sides = [
        boundary("top", "water-level", flood, where="x < 10"),
        boundary("top", "seepage", name="toe", where="x > 12"),
    ]
    data = case([], [], {"class": "silt loam"}, -10, sides, 20, time={"output": [3, 5, 10]})
    levee = watch(data | {"domain": {"polygon": [[0, 0], [22, 0], [12, 5], [10, 5]]}, "nodes": {"spacing": 0.25}})
    assert levee.work.steps < 450 and levee.shortest > 1e-5
    tide = [boundary("top", "water-level", "0.5 + sin(2 * pi * t / 0.52)")]
    beach = {"polygon": [[0, -3], [20, -3], [20, 2], [15, 2], [0, -1]], "width": 2}
    solid = watch(
        case([], [], {"class": "sand"}, {"water_table": 0.5}, tide, 0.52) | {"domain": beach, "nodes": {"spacing": 0.7}}
    )
    assert solid.work.steps < 250 and solid.shortest > 1e-6 and solid.excess(-0.5, 1.5) < CENTIMETRE


def a_tide_decays_into_an_aquifer_as_theory_has_it():
    """Specific storage hides this from the water content. With D = K / Ss, the wave is exp(-k z) sin(w t - k z)."""
    k, soil = np.sqrt(2 * np.pi / (2 * 0.5 / 1e-2)), GARDNER | {"Ss": 1e-2}
    wave = f"40 - z + exp(-{k} * z) * sin(-{k} * z)"
    tide = [boundary("bottom", "head", "40 + sin(2 * pi * t)")]
    found = solve(case([30], [151], soil, wave, tide, 10, time={"output": [9.25]}))
    for time, head in zip((9.25, 10), found.head[1:], strict=True):
        assert head + found.z - 40 == pytest.approx(
            np.exp(-k * found.z) * np.sin(2 * np.pi * time - k * found.z), abs=0.01
        )


def check_sample(make, seed):
    data, low, high = make(seed)
    found = watch(data)
    assert found.excess(low, high) < CENTIMETRE and found.lost < 1e-6
    return data, found


CHECKS = [
    confined_layers_keep_the_range,
    a_piezometer_behind_a_rising_river_does_not_spike,
    a_moving_level_does_not_crawl,
    a_tide_decays_into_an_aquifer_as_theory_has_it,
]


@pytest.mark.parametrize("check", CHECKS)
def test_on_one_rank(check):
    check()


@pytest.mark.parametrize(("make", "seed"), [(column, seed) for seed in range(12)] + [(section, 4), (section, 6)])
def test_a_sample_of_the_campaign_keeps_the_range(make, seed):
    check_sample(make, seed)


@pytest.mark.parametrize(("make", "seed"), [(column, 12), (column, 13), (column, 14), (section, 1)])
def test_heads_and_rates_agree_with_a_hundredth_of_the_tolerance(make, seed):
    data, found = check_sample(make, seed)
    head, rate = gaps(found, watch(data, 3e-6))
    assert head < 0.03 and rate < 0.03


@pytest.mark.parametrize("seed", [0, 2, 4])
def test_the_steady_state_is_that_of_a_long_run_and_costs_less(seed):
    discharge, head, effort = against_a_long_run(dam(seed))
    assert discharge < 1e-3 and head < CENTIMETRE and effort < 1


def some_of_each():
    confined_layers_keep_the_range()
    a_piezometer_behind_a_rising_river_does_not_spike()
    check_sample(section, 3)
    test_the_steady_state_is_that_of_a_long_run_and_costs_less(3)


def test_on_two_ranks():
    on_ranks(2, some_of_each)


def test_a_stopped_search_resumes_on_other_ranks(tmp_path):
    import tomli_w

    write_case(tmp_path, tomli_w.dumps(dam(0)))
    stopped = run(tmp_path, "dam.h5", stop=after(10))
    assert stopped.status == "stopped" and stopped.solver["nonlinear_iterations"] > 0
    assert not np.isfinite(read(tmp_path / "dam.h5")["time"]).any()
    done = launch(2, "-m", "parrichards", "drip.toml", "-o", "dam.h5", "--resume", cwd=tmp_path)
    assert done.returncode == 0 and "Found the steady state" in done.stdout, done.stdout + done.stderr
    unbroken = run(tmp_path, "unbroken.h5")
    resumed, whole = Result(tmp_path / "dam.h5"), Result(unbroken.path)
    assert resumed.balance["rate/reservoir"][0] == pytest.approx(whole.balance["rate/reservoir"][0], rel=1e-6)
    assert resumed.solver["nonlinear_iterations"] < unbroken.solver["nonlinear_iterations"] + 15
