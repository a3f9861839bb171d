"""Hysteresis against its formulas, against HYDRUS-1D's cycles, and against the plain soils of its main curves."""

import numpy as np
import pytest
from solving import boundary, case, rms, solve

DRYING = {"model": "van-genuchten", "theta_r": 0.05, "theta_s": 0.4, "alpha": 2.0, "n": 2.0, "Ks": 0.2}
LOOP = DRYING | {"alpha_wetting": 4.0}
TRAPPING = LOOP | {"theta_s_wetting": 0.36, "Ks_wetting": 0.12}
WETTING = DRYING | {"alpha": 4.0, "theta_s": 0.36, "Ks": 0.12}


def sample(soil, heads):
    """The water content of a thin sample that is brought to each head in turn."""
    held = {"time": list(range(len(heads) - 1)), "value": list(heads[1:])}
    ends = [boundary(side, "head", held) for side in ("top", "bottom")]
    return solve(case([1e-3], [2], soil, heads[0], ends, len(heads) - 1, time={"output": {"every": 1}})).theta[:, 0]


def test_small_cycles_pump_as_in_hydrus():
    theta = sample(LOOP, [-0.5, -0.6] * 10 + [-0.5])[::2]
    assert theta[[0, 1, 2, 3, 10]] == pytest.approx([0.2975, 0.2869, 0.2782, 0.2712, 0.2478], abs=6e-5)


def test_rewetting_traps_air_after_land():
    _, dry, full = sample(TRAPPING, [0, -1.5, 0.1])
    assert dry == pytest.approx(0.05 + 0.35 / 10**0.5)
    assert full == pytest.approx(0.4 - (0.4 - dry) / (1 + (1 / 0.04 - 1 / 0.35) * (0.4 - dry)))
    assert sample(TRAPPING | {"branch": "wetting"}, [-1.5, 0])[-1] == pytest.approx(0.36)


def test_a_tiny_reversal_makes_a_tiny_difference():
    smooth = sample(TRAPPING, [-5, -0.1, 0])[-1]
    gaps = [sample(TRAPPING, [-5, -0.1, -0.1 - size, 0])[-1] - smooth for size in (1e-3, 1e-6)]
    assert 0 < gaps[0] < 2e-4 and gaps[1] == pytest.approx(1e-3 * gaps[0], rel=0.05)


def test_any_history_stays_between_the_residual_and_saturation_and_follows_the_head():
    random = np.random.default_rng(7)
    for n in (1.1, 2.0, 6.0):
        heads = np.minimum(0.02 - 10 ** random.uniform(-2.5, 0.7, 30), 0.01)
        theta = sample(TRAPPING | {"n": n}, heads)
        assert (np.diff(theta) * np.diff(heads) >= -1e-12).all()
        assert (theta > 0.05).all() and (theta <= 0.4 + 1e-12).all()


def test_steady_wetting_on_the_main_curve_is_that_of_a_plain_soil():
    """Across an interface, and out through free drainage."""
    lower = {"where": "z < 0.253", "n": 3.0, "theta_r": 0.02}
    ends = [boundary("top", "flux", 0.06), boundary("bottom", "free-drainage")]
    gaps = []
    for count in (51, 201):
        plain, hysteretic = (
            solve(case([0.5], [count], [soil, soil | lower], {"water_table": -0.8}, ends, 3, time={"output": [1, 2]}))
            for soil in (WETTING, TRAPPING | {"branch": "wetting"})
        )
        gaps.append(rms(hysteretic.theta - plain.theta))
    assert gaps[1] < min(4e-4, gaps[0] / 4) and hysteretic.lost < 1
    assert hysteretic["inflow/bottom"][-1] == pytest.approx(plain["inflow/bottom"][-1], rel=5e-3)
    assert hysteretic.flux[-1] == pytest.approx(plain.flux[-1], rel=0.01)


def test_the_answer_converges_as_steps_shrink():
    rain = {"time": [0, 0.5, 1, 1.5], "value": [0.08, -0.005, 0.05, 0]}
    ends = [boundary("top", "flux", rain), boundary("bottom", "free-drainage")]
    *coarse, finest = (
        solve(case([0.5], [26], TRAPPING, -1.0, ends, 2, time={"step": 0.5 / count})).theta[-1]
        for count in (4, 16, 64, 256)
    )
    errors = [rms(theta - finest) for theta in coarse]
    assert errors[0] > 3.5 * errors[1] > 3.5**2 * errors[2]  # first order, at least


@pytest.mark.parametrize(("branch", "plain"), [("drying", DRYING), ("wetting", WETTING)])
def test_a_steady_start_is_on_the_main_curve_and_stays_there(branch, plain):
    ends = [boundary("top", "flux", 0.01), boundary("bottom", "head", -0.1)]
    wanted, found = (
        solve(case([1], [101], soil, {"steady": True}, ends, 5)) for soil in (plain, TRAPPING | {"branch": branch})
    )
    assert found.theta[0] == pytest.approx(wanted.theta[0], abs=1e-4)
    assert found.theta[1] == pytest.approx(found.theta[0], abs=1e-7)


def test_an_initial_water_content_is_on_the_starting_branch():
    start = solve(case([1], [3], LOOP | {"branch": "wetting"}, {"theta": 0.05 + 0.35 * 0.5**0.5}, [], 1e-6))
    assert start.head[0] == pytest.approx(-0.25)
