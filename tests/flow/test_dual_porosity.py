"""The exchange between the two regions of a soil, against the ordinary differential equations of a closed sample."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from solving import boundary, case, solve

MOBILE = {"model": "van-genuchten", "theta_r": 0.0, "theta_s": 0.15, "alpha": 5.0, "n": 2.0, "Ks": 0.5}
BY_SATURATION = MOBILE | {"theta_r_immobile": 0.05, "theta_s_immobile": 0.3, "exchange": 0.3}
BY_HEAD = BY_SATURATION | {"alpha_immobile": 1.5, "n_immobile": 2.0, "exchange": 1.0}
TIMES = np.array([0, 0.1, 0.3, 1, 3])


def sample(soil, head, ends=()):
    """A horizontal column, in which nothing flows."""
    data = case([1], [3], soil, head, ends, 3, time={"output": TIMES[1:].tolist()})
    return solve(data | {"domain": {"size": [1], "tilt": 90}})


@pytest.mark.parametrize("exchange", [0.3, 1e6])
def test_saturations_meet_exponentially(exchange):
    solved = sample(BY_SATURATION | {"exchange": exchange, "initial_theta_immobile": 0.1}, -0.2)
    mobile, mean = 0.5**0.5, (0.15 * 0.5**0.5 + 0.05) / 0.4
    exact = mean + (mobile - mean) * np.exp(-exchange * (1 / 0.15 + 1 / 0.25) * TIMES)
    assert 0.15 * (1 + (5 * solved.head[:, 1]) ** 2) ** -0.5 == pytest.approx(0.15 * exact, abs=4e-4)
    assert solved.theta == pytest.approx(0.15 * mobile + 0.1, abs=1e-9)


def test_the_steps_follow_an_exchange_that_the_mobile_water_does_not_show():
    ends = [boundary("top", "head", 5.0), boundary("bottom", "head", 1.0)]
    solved = sample(BY_SATURATION | {"initial_theta_immobile": 0.05, "Ks": 100}, 3.0, ends)
    assert solved.theta[:, 1] == pytest.approx(0.45 - 0.25 * np.exp(-0.3 / 0.25 * TIMES), abs=1.5e-3)


@pytest.mark.parametrize(("head", "immobile"), [(-0.1, 0.08), (-3.0, 0.29)])
def test_heads_meet_as_their_equation_says(head, immobile):
    def head_of(saturation, alpha):
        return -np.sqrt(saturation**-2 - 1) / alpha

    def k(h):
        saturation = (1 + (1.5 * h) ** 2) ** -0.5
        return saturation**0.5 * (1 - (1 - saturation**2) ** 0.5) ** 2

    mobile = 0.15 * (1 + (5 * head) ** 2) ** -0.5

    def exchange(_, theta):
        h, other = head_of((mobile + immobile - theta) / 0.15, 5), head_of((theta - 0.05) / 0.25, 1.5)
        return (k(h) + k(other)) / 2 * (h - other)

    exact = solve_ivp(exchange, (0, 3), [immobile], "Radau", TIMES, rtol=1e-8, atol=1e-10).y[0]
    solved = sample(BY_HEAD | {"initial_theta_immobile": immobile}, head)
    assert abs(exact[-1] - immobile) > 0.02
    assert 0.15 * (1 + (5 * solved.head[:, 1]) ** 2) ** -0.5 == pytest.approx(mobile + immobile - exact, abs=5e-4)


@pytest.mark.parametrize("soil", [BY_SATURATION, BY_HEAD])
def test_ponding_fills_both_regions_and_no_more(soil):
    solved = solve(case([0.5], [26], soil, -2.0, [boundary("top", "head", 0.05)], 30, time={"output": {"every": 1}}))
    assert solved.theta[-1] == pytest.approx(0.45, abs=1e-5) and solved.theta.max() < 0.45 + 1e-4 and solved.lost < 1
    assert solved.head[-1] == pytest.approx(0.55 - solved.z, abs=1e-3)


@pytest.mark.parametrize("soil", [BY_SATURATION, BY_HEAD])
def test_a_steady_start_is_the_mobile_regions_and_stays(soil):
    ends = [boundary("top", "flux", 0.02), boundary("bottom", "head", 0.0)]
    alone, dual = (solve(case([1], [21], one, {"steady": True}, ends, 5)) for one in (MOBILE, soil))
    assert dual.head == pytest.approx(alone.head, abs=1e-6)


@pytest.mark.parametrize("soil", [BY_SATURATION | {"exchange": 6}, BY_HEAD | {"exchange": 6, "n_immobile": 1.3}])
def test_evaporation_goes_on_from_the_immobile_region_when_the_mobile_one_is_dry(soil):
    weather = boundary("top", "atmosphere", evaporation=0.003)
    solved = solve(case([1], [41], soil | {"n": 5.0}, {"water_table": 0.75}, [weather], 10), most_steps=300)
    assert solved.work.nonlinear_iterations < 600 and solved.lost < 1
    assert -solved["inflow/top"][-1] > 0.15 * 0.0125  # all that the surface node's mobile region can hold
