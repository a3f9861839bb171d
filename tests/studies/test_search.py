"""The least squares and their intervals, on formulas in place of the solver."""

import zlib

import numpy as np
import pytest
from scipy import optimize, signal, stats

from parrichards.studies.fitting.search import Search
from parrichards.studies.fitting.uncertainty import uncertainty

TIMES = np.linspace(0, 5, 200)
TRUTH = np.array([0.6, 0.3, 0.5])


def decay(x):
    return 2 * x[0] * np.exp(-4 * x[1] * TIMES) + x[2]


def fitted(model, observed, start=(0.2, 0.7, 0.3), jitter=0.0, fails=lambda x: False):
    """`jitter` is a numerical noise, which changes wholly with the last digit of the point."""

    def residuals(x):
        noise = jitter * np.random.default_rng(zlib.crc32(x.tobytes())).normal(size=len(observed))
        return None if fails(x) else model(x) + noise - observed

    search = Search(lambda points: [*map(residuals, points)], lambda _: jitter * (2 * len(observed)) ** 0.5, print)
    best = search.run(np.array(start))
    return best, uncertainty(best.residuals, search.sharpened(best), [len(observed)])


def noisy(seed, persistence=0.0):
    shocks = np.random.default_rng(seed).normal(0, 0.02 * (1 - persistence**2) ** 0.5, 2 * len(TIMES))
    return decay(TRUTH) + signal.lfilter([1], [1, -persistence], shocks)[len(TIMES) :]


def test_a_smooth_model_gives_the_textbook_intervals():
    best, errors = fitted(decay, noisy(1))
    values, covariance = optimize.curve_fit(lambda _, *x: decay(x), TIMES, noisy(1), TRUTH)
    deviations = np.sqrt(np.diag(covariance))
    assert best.converged and (abs(best.point - values) < 0.15 * deviations).all()
    assert errors.half_widths == pytest.approx(stats.t.ppf(0.975, 197) * deviations, rel=0.01)
    assert errors.correlation == pytest.approx(covariance / np.outer(deviations, deviations), abs=0.01)


@pytest.mark.parametrize("persistence", [0, 0.8])
def test_intervals_cover_the_truth_as_often_as_they_claim(persistence):
    """Intervals that took readings of persistence 0.8 as independent would cover about half of the time."""
    trials = [fitted(decay, noisy(seed, persistence), jitter=2e-4) for seed in range(120)]
    assert all(best.converged for best, _ in trials)
    assert 0.91 < np.mean([abs(best.point - TRUTH) < errors.half_widths for best, errors in trials]) < 0.985


def test_noise_does_not_pass_for_information():
    """Only the sum of the first two matters, and the last has no effect."""

    def model(x):
        return decay([(x[0] + x[1]) / 2, x[2], 0.5])

    for seed in range(10):
        best, errors = fitted(model, noisy(seed), (0.4, 0.5, 0.6, 0.3), jitter=2e-3)
        assert (errors.half_widths > 0.5).tolist() == [True, True, False, True]
        assert (
            abs(best.point[2] - 0.3) < 0.02 and best.point[3] == pytest.approx(0.3) and errors.correlation[0, 1] < -0.99
        )


def test_members_that_fail_are_passed_over():
    refused = []

    def fails(x):
        refused.append(x[1] < 0.29 or zlib.crc32(x.tobytes()) % 5 == 1)
        return refused[-1] and not np.array_equal(x, (0.2, 0.7, 0.3))

    best, _ = fitted(decay, noisy(2), fails=fails)
    assert (
        sum(refused) > 3 and best.converged and best.point == pytest.approx(fitted(decay, noisy(2))[0].point, abs=0.003)
    )


def test_a_wall_of_failures_is_not_an_optimum():
    assert not fitted(decay, noisy(3), fails=lambda x: x[1] < 0.5)[0].converged
    assert not fitted(decay, noisy(3), fails=lambda x: not np.array_equal(x, (0.2, 0.7, 0.3)))[0].converged


def test_a_start_or_an_optimum_may_lie_on_a_bound():
    best, _ = fitted(decay, noisy(4) + 0.6, start=(0, 1, 0))
    assert best.converged and best.at_bound.tolist() == [False, False, True]
