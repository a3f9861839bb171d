import numpy as np
import pytest
from mpi4py import MPI
from scipy.spatial import cKDTree
from support import on_ranks

from parrichards.parallel.neighbours import Surroundings
from parrichards.parallel.points import bisect, curve_keys, route


def grid(count, dim):
    return np.argwhere(np.ones((count,) * dim)).astype(float)


@pytest.mark.parametrize("dim", [2, 3])
def test_the_curve_steps_from_each_cell_to_one_beside_it(dim):
    points = grid(8, dim) + 0.5
    path = points[np.argsort(curve_keys(points, np.zeros(dim), np.full(dim, 8.0)))]
    assert (abs(np.diff(path, axis=0)).sum(1) == 1).all()


def divide_and_search():
    from clouds import build, cloud

    comm = MPI.COMM_WORLD
    for whole in (grid(20, 3), np.random.default_rng(0).random((5000, 2)) ** 3):
        points = whole[comm.rank :: comm.size]
        (points,) = route(comm, bisect(comm, points), points)
        assert abs(len(points) - len(whole) / comm.size) <= 1
        nodes = np.arange(len(points))
        around = Surroundings(comm, points, nodes, 6)
        neighbours, reach = around.nearest(nodes)
        distances = cKDTree(whole).query(points, 8)[0]
        assert np.allclose(reach, distances[:, -1], rtol=1e-15, atol=0)
        found = np.linalg.norm(around.points[neighbours] - points[:, None], axis=2)
        assert np.allclose(found[neighbours >= 0], distances[:, 1:-1][neighbours >= 0])
        assert len(around.points) < 1.8 * len(points)
    for size, spacing in (([1, 1], 0.33), ([1, 1, 1], 0.45)):  # a few nodes a rank, and none inside on most
        assert comm.allreduce(build(cloud({"size": size}, spacing))[1].volume.sum()) == pytest.approx(1)


def test_seven_ranks_get_equal_parts_and_the_true_neighbours():
    on_ranks(7, divide_and_search)
