"""Weights that carry nodal values to other points: multilinear on a lattice, locally linear on a cloud."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import product

import numpy as np

from parrichards.arrays import Flags, Floats, Integers

EDGE = 1e-5  # of the domain's size: coordinates written with six digits still count as inside
_BATCH = 20_000
_PATCH = 10_000
_CORE = 0.25  # of the distance to its nearest neighbour: a node that is nearer to an interface holds both soils
_WIDER = 6  # times as many nodes are searched for those of one soil, which at a corner are few of them

SoilMap = Callable[[Floats], Integers]
"""The soil at each of some points."""


@dataclass(frozen=True)
class Sampler:
    """Each point's value as a weighted sum over a few nodes."""

    nodes: Integers  # the nodes that are needed, rising
    members: Integers  # (points, k), positions in `nodes`
    weights: Floats  # (points, k)
    inside: Flags  # (points,); a point outside gets values from the nearest part of the domain

    def __call__(self, values: Floats) -> Floats:
        """Values at the points from those at `nodes`, never beyond the range of the nodes used."""
        near = values[self.members]
        return np.clip(np.einsum("pk,pk...->p...", self.weights, near), near.min(axis=1), near.max(axis=1))


def weighted(members: Integers, weights: Floats, inside: Flags | None = None) -> Sampler:
    """From each point's nodes (points, k) and their weights."""
    nodes, position = np.unique(members, return_inverse=True)
    return Sampler(
        nodes, position.reshape(members.shape), weights, np.ones(len(members), bool) if inside is None else inside
    )


def bracket(axis: Floats, x: Floats) -> list[tuple[Integers, Floats]]:
    """The lines of a rising axis before and after each x, with their linear weights."""
    low = np.clip(np.searchsorted(axis, x, side="right") - 1, 0, len(axis) - 2)
    share = np.clip((x - axis[low]) / (axis[low + 1] - axis[low]), 0, 1)
    return [(low, 1 - share), (low + 1, share)]


def lattice_sampler(axes: tuple[Floats, ...], points: Floats) -> Sampler:
    """For a lattice numbered with its last axis fastest."""
    inside = np.ones(len(points), dtype=bool)
    ends = []
    for axis, x in zip(axes, points.T, strict=True):
        margin = EDGE * (axis[-1] - axis[0])
        inside &= (x >= axis[0] - margin) & (x <= axis[-1] + margin)
        ends.append(bracket(axis, x))
    shape = [len(axis) for axis in axes]
    corners = list(product(*ends))
    members = np.column_stack([np.ravel_multi_index([index for index, _ in corner], shape) for corner in corners])
    weights = np.column_stack([np.prod([share for _, share in corner], axis=0) for corner in corners])
    return weighted(members, weights, inside)


class Cloud:
    """Scattered nodes, searched with z stretched until they are about as far apart upward as sideways."""

    def __init__(self, points: Floats, stretch: Floats | None = None, bounds: Floats | None = None) -> None:
        """If the points are only part of a cloud, `stretch` and `bounds` (2, dim) are those of the whole."""
        from scipy.spatial import cKDTree

        self.stretch = _evening(points) if stretch is None else stretch
        self._tree = cKDTree(points * self.stretch, balanced_tree=False)
        self.points: Floats = self._tree.data
        self._low, self._high = (self._tree.mins, self._tree.maxes) if bounds is None else bounds * self.stretch

    def neighbours(self, nodes: Integers, count: int) -> Integers:
        """The nodes (n, count) that are nearest to each of these, itself aside."""
        return self._tree.query(self.points[nodes], k=list(range(2, min(count + 1, self._tree.n) + 1)))[1]

    def reach(self, nodes: Integers, count: int) -> Floats:
        """The stretched distance from each of these nodes within which it has so many neighbours."""
        return self._tree.query(self.points[nodes], k=[min(count + 1, self._tree.n)])[0][:, 0]

    def sampler(self, points: Floats, soils_at: SoilMap | None = None) -> Sampler:
        """A point more than about a spacing from every node is outside. `soils_at` is for a field that jumps."""
        tree, dim, points = self._tree, points.shape[1], points * self.stretch
        distance, members = tree.query(points, k=list(range(1, min(4 * dim, tree.n) + 1)))
        margin = EDGE * (self._high - self._low)
        inside = np.all((points >= self._low - margin) & (points <= self._high + margin), axis=1)
        far = np.flatnonzero(distance[:, 0] > self.reach(members[:, 0], 2 * dim))
        if len(far):  # nodes crowd on an interface, so the nearest one's spacing may be too short a measure
            reaches = self.reach(members[far].ravel(), 2 * dim).reshape(len(far), -1)
            inside[far] &= distance[far, 0] <= reaches.max(axis=1)
        used, weights = self._in_one_soil(points, members, soils_at) if soils_at else members, np.empty(members.shape)
        for start in range(0, len(points), _BATCH):
            part = slice(start, start + _BATCH)
            offsets = self.points[used[part]] - points[part, None]
            weights[part] = _spline_weights(offsets / distance[part, -1:, None])
        if (used != members).any():  # the nearest nodes still bound a value
            used, weights = np.hstack([used, members]), np.hstack([weights, np.zeros(members.shape)])
        return weighted(used, weights, inside)

    def _in_one_soil(self, points: Floats, nearest: Integers, soils_at: SoilMap) -> Integers:
        """As many nodes as the `nearest`, all wholly in the soil of the first.

        The nearest are kept if the first is on an interface, or if its layer is too thin to hold so many.
        """
        soil, count, chosen = self._sole_soil(nearest, soils_at), nearest.shape[1], nearest.copy()
        beside = np.flatnonzero((soil[:, 0] >= 0) & (soil != soil[:, :1]).any(axis=1))
        if len(beside):
            wider = self._tree.query(points[beside], k=min(_WIDER * count, self._tree.n))[1]
            unlike = self._sole_soil(wider, soils_at) != soil[beside, :1]
            enough, first = (~unlike).sum(axis=1) >= count, np.argsort(unlike, axis=1, kind="stable")[:, :count]
            chosen[beside[enough]] = np.take_along_axis(wider, first, axis=1)[enough]
        return chosen

    def _sole_soil(self, members: Integers, soils_at: SoilMap) -> Integers:
        """The soil around each of these nodes, or -1 if it is on an interface."""
        nodes, position = np.unique(members, return_inverse=True)
        axes = np.eye(self.points.shape[1])
        around = self.points[nodes, None] + _CORE * self.reach(nodes, 1)[:, None, None] * np.vstack([axes, -axes])
        around = np.clip(around, self._low, self._high) / self.stretch
        soils = soils_at(around.reshape(-1, len(axes))).reshape(len(nodes), 2 * len(axes))
        return np.where((soils == soils[:, :1]).all(axis=1), soils[:, 0], -1)[position.reshape(members.shape)]


def _evening(points: Floats) -> Floats:
    """The factors on the coordinates, a power of two on z, that best keep the nodes of a central patch apart."""
    from scipy.spatial import cKDTree

    count, dim = points.shape
    if count > _PATCH:
        points = points[np.argpartition(np.linalg.norm(points - points.mean(axis=0), axis=1), _PATCH)[:_PATCH]]
    best: Floats = np.ones(dim)
    widest = 0.0
    for factor in 2.0 ** np.arange(8 if dim > 1 else 0):
        stretch = np.append(np.ones(dim - 1), factor)
        stretched = points * stretch
        gap = cKDTree(stretched).query(stretched[:: len(points) // 1000 + 1], k=[2])[0].mean() / factor ** (1 / dim)
        if gap > 1.1 * widest:
            best, widest = stretch, gap
    return best


def _spline_weights(offsets: Floats) -> Floats:
    """Weights (n, k) at the origin of the interpolant `sum c r + a + b.x` through nodes at offsets (n, k, dim)."""
    n, k, dim = offsets.shape
    linear = np.concatenate([np.ones((n, k, 1)), offsets], axis=2)
    system = np.zeros((n, k + dim + 1, k + dim + 1))
    system[:, :k, :k] = np.linalg.norm(offsets[:, :, None] - offsets[:, None], axis=3)
    system[:, :k, k:] = linear
    system[:, k:, :k] = linear.transpose(0, 2, 1)
    system[:, k + 1 :, k + 1 :] = 1e-12 * np.eye(dim)  # nodes in one plane leave a slope free
    target = np.zeros((n, k + dim + 1, 1))
    target[:, :k, 0] = np.linalg.norm(offsets, axis=2)
    target[:, k] = 1
    return np.asarray(np.linalg.solve(system, target)[:, :k, 0])
