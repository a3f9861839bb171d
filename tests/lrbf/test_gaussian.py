import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import RBFInterpolator

from parrichards.lrbf.gaussian import influence_domain, positive_laplacians, reach, weights


@pytest.mark.parametrize(
    ("before", "after", "count"), [((0,), (4,), 3), ((0, 2), (2, 2), 5), ((0, 0, 2), (2, 2, 2), 19)]
)
def test_slopes_match_a_solve_with_200_digits(before, after, count):
    offsets, spacing = influence_domain(before, after, count), np.array([3e-3, 1e-3, 2e-4])[: len(before)]
    with mpmath.workdps(200):
        c, points = mpmath.mpf(0.6), offsets * np.array([mpmath.mpf(step) for step in spacing])
        matrix = mpmath.matrix([[mpmath.exp(-(c**2) * sum((a - b) ** 2)) for a in points] for b in points])
        slopes = mpmath.matrix([2 * c**2 * a[0] * mpmath.exp(-(c**2) * sum(a**2)) for a in points])
        expected = np.array(mpmath.lu_solve(matrix, slopes).tolist(), float)[:, 0]
    np.testing.assert_allclose(weights(offsets, spacing, 0.6, offsets[:1], 0)[-1], expected, rtol=1e-13, atol=1e-30)


def test_flat_gaussians_give_the_one_sided_difference():
    offsets = influence_domain([0], [5], 3)
    assert weights(offsets, np.array([1e-3]), 0.6, offsets[:1], 0)[-1] == pytest.approx([-1500, 2000, -500], rel=1e-5)


def test_ties_are_broken_by_offset_and_corners_reach_furthest():
    assert influence_domain([0, 1], [1, 1], 5).tolist() == [[0, 0], [0, -1], [0, 1], [1, 0], [1, -1]]
    assert [reach((9,), 3), reach((9, 9), 5), reach((9, 9, 9), 7), reach((3, 99), 30)] == [2, 2, 1, 9]


def surrounded(dim, seed):
    """The nearest nodes of a jittered lattice's centre."""
    points = np.indices([5] * dim).reshape(dim, -1).T - 2.0
    points = points[points.any(axis=1)] + np.random.default_rng(seed).uniform(-0.3, 0.3, (5**dim - 1, dim))
    return points[np.argsort((points**2).sum(1))[: 18 if dim == 2 else 44]]


@given(st.sampled_from([2, 3]), st.integers(0, 10**6), st.sampled_from([1e-4, 1, 30]))
def test_scattered_weights_are_positive_and_exact_on_quadratics(dim, seed, scale):
    x = surrounded(dim, seed)
    w = positive_laplacians(scale * x[None], np.zeros((1, dim)), 0.6)[0][0] * scale**2
    assert w.min() >= 0 and abs(w @ x).max() < 1e-8
    np.testing.assert_allclose(x.T * w @ x, 2 * np.eye(dim), atol=1e-4)


@pytest.mark.parametrize("dim", [2, 3])
def test_scattered_weights_give_the_laplacian_of_scipys_gaussian_interpolant(dim):
    x, step = surrounded(dim, 3), 1e-3
    w = positive_laplacians(x[None], np.zeros((1, dim)), 1.0)[0][0]
    values = np.random.default_rng(1).normal(size=np.count_nonzero(w))
    points = np.vstack([np.zeros(dim), x[w > 0]])
    spline = RBFInterpolator(points, np.r_[0, values], kernel="gaussian", epsilon=1.0, degree=2)
    around = spline(step * np.vstack([np.eye(dim), -np.eye(dim)]))
    assert w[w > 0] @ values == pytest.approx(around.sum() / step**2, rel=1e-3)


def test_a_wall_gets_the_weights_of_a_half_cell():
    w, b = positive_laplacians(0.1 * np.array([[[0, -1], [0, 1], [1, 0.0]]]), np.array([[-1, 0.0]]), 0.6)
    assert [*w[0], *b] == pytest.approx([100, 100, 200, 20], rel=1e-6)
