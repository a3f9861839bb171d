import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import RBFInterpolator

from parrichards.lrbf.polyharmonic import gradient_weights
from parrichards.lrbf.stencils import whitening


@given(st.sampled_from([2, 3]), st.integers(0, 10**6), st.sampled_from([1e-4, 1, 1e3]))
def test_weights_are_exact_on_quadratics_however_a_stencil_is_stretched_and_sheared(dim, seed, stretch):
    random = np.random.default_rng(seed)
    points = np.indices([3] * dim).reshape(dim, -1).T - 1
    points = points[points.any(axis=1)] + random.uniform(-0.3, 0.3, (3**dim - 1, dim))
    matrix, slope = random.normal(size=(dim, dim)), random.normal(size=dim)
    values = np.einsum("na,ab,nb->n", points, matrix, points) + points @ slope
    distortion = np.eye(dim)
    distortion[0, [0, -1]] = stretch, 0.7 * stretch
    found = values @ gradient_weights((points @ distortion)[None])[0]
    assert distortion @ found == pytest.approx(slope, abs=1e-3)


@pytest.mark.parametrize("dim", [2, 3])
def test_weights_give_the_gradient_of_scipys_cubic_interpolant(dim):
    random = np.random.default_rng(1)
    points, values, step = random.normal(size=(26, dim)), random.normal(size=26), 1e-5 * np.eye(dim)
    points = points @ whitening((points.T @ points)[None])[0]
    spline = RBFInterpolator(np.vstack([np.zeros(dim), points]), np.r_[0, values], kernel="cubic", degree=2)
    assert values @ gradient_weights(points[None])[0] == pytest.approx((spline(step) - spline(-step)) / 2e-5, rel=1e-3)


def test_a_stencil_in_one_line_gives_the_gradient_along_it():
    points = np.outer([-1, 1, 2.0], [3, 4])
    assert (points @ [1, 2]) @ gradient_weights(points[None])[0] == pytest.approx([33 / 25, 44 / 25])


def test_a_stencil_two_nodes_thick_does_not_amplify_noise():
    points = np.array([[x, z + 1e-2 * np.sin(3 * x)] for x in range(-3, 4) for z in (0, 1) if x or z])
    weights = gradient_weights(points[None])[0]
    assert abs(weights).sum() < 6 and points.T @ weights == pytest.approx(np.eye(2), abs=1e-9)
