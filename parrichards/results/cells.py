"""Triangles or tetrahedra between a cloud's nodes, for drawing it. The solver has no use for them."""

import numpy as np

from parrichards.arrays import Flags, Floats, Integers
from parrichards.results.sampling import Cloud


def fill(points: Floats, outline: tuple[Floats, ...] = ()) -> Integers:
    """The Delaunay cells (n, dim + 1) that lie in the domain, each with a volume that is not negative.

    `outline` is the domain's polygon and its holes, in x and z. Without it, a cell counts as outside if its
    circumsphere is wider than the nodes' spacing allows, as it is across a hole or a hollow.
    """
    from scipy.spatial import Delaunay

    dim = points.shape[1]
    if dim == 1:
        order = np.argsort(points[:, 0])
        return np.column_stack([order[:-1], order[1:]])
    cloud = Cloud(points)
    reach = cloud.reach(np.arange(len(points)), 6 if dim == 2 else 14)
    # Nodes in line or on one circle would give flat cells with no circumsphere.
    shaken = cloud.points - cloud.points.mean(axis=0)
    shaken += 1e-5 * reach[:, None] * np.random.default_rng(0).uniform(-1, 1, points.shape)
    cells = Delaunay(shaken).simplices
    sides = shaken[cells[:, 1:]] - shaken[cells[:, :1]]
    volume = np.linalg.det(sides)
    cells, sides, volume = cells[volume != 0], sides[volume != 0], volume[volume != 0]
    cells[volume < 0, :2] = cells[volume < 0, 1::-1]
    centre = np.linalg.solve(sides, (sides**2).sum(axis=2, keepdims=True) / 2)[:, :, 0]
    width = np.linalg.norm(centre, axis=1) / reach[cells].max(axis=1)
    if outline:
        return cells[(width < 100) & enclosed(outline, points[cells].mean(axis=1))]
    return cells[width < 1]


def enclosed(outline: tuple[Floats, ...], points: Floats) -> Flags:
    """Whether each point's x and z lie inside the first ring of the outline, and outside the others."""
    x, z = points[:, 0], points[:, -1]
    inside = np.zeros(len(points), dtype=bool)
    for ring in outline:
        for (x0, z0), (x1, z1) in zip(ring, np.roll(ring, -1, axis=0), strict=True):
            if z0 != z1:
                inside ^= ((z0 > z) != (z1 > z)) & (x < x0 + (z - z0) * (x1 - x0) / (z1 - z0))
    return inside


def cut(height: Floats, tetrahedra: Integers) -> tuple[Integers, Floats, Integers]:
    """Where the tetrahedra meet a plane, given each node's signed height above it.

    Returns the edges that it crosses (n, 2), the weights of their ends at the crossing (n, 2), and
    triangles (m, 3) between those crossings. These all turn the same way, as the tetrahedra do, however flat they are.
    """
    order = np.argsort(height[tetrahedra], axis=1)
    mirrored = np.linalg.det(np.eye(4)[order]) < 0
    ordered = np.take_along_axis(tetrahedra, order, axis=1)
    below = (height[ordered] < 0).sum(axis=1)
    pieces = [
        (1, [[0, 1], [0, 2], [0, 3]]),
        (2, [[0, 2], [0, 3], [1, 3]]),
        (2, [[0, 2], [1, 3], [1, 2]]),
        (3, [[0, 3], [1, 3], [2, 3]]),
    ]
    crossed = np.concatenate([ordered[below == count][:, corners] for count, corners in pieces]).reshape(-1, 2)
    edges, triangles = np.unique(crossed, axis=0, return_inverse=True)
    share = height[edges[:, 0]] / (height[edges[:, 0]] - height[edges[:, 1]])
    triangles, turned = triangles.reshape(-1, 3), np.concatenate([mirrored[below == count] for count, _ in pieces])
    triangles[turned] = triangles[turned, ::-1]
    return edges, np.column_stack([1 - share, share]), triangles
