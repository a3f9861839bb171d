"""What every domain becomes: a closed boundary of flat facets, segments in 2D and triangles in 3D."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from parrichards.arrays import Flags, Floats, Integers
from parrichards.case.model import Field
from parrichards.case.wording import AXES, SIDES
from parrichards.nodes.shapes.tree import Tree, cast, plant

SHARP = np.cos(np.radians(20))  # the boundary has a corner or a ridge where it turns by more than this

ASKEW = np.array([0.0137035999, 0.0271828183, 1.0])  # a direction that no boundary is likely to follow


@dataclass(frozen=True)
class Shape:
    facets: Floats  # (n, dim, dim), turning anticlockwise as seen from outside, or with the domain on their left
    face: Integers  # (n,) the smooth part of the boundary that each facet is in
    sides: Mapping[str, Flags]  # the facets that each name stands for
    curves: tuple[Floats, ...]  # polylines (n, dim) from corner to corner: the outline in 2D, the ridges in 3D
    top: Field | None = None  # the surfaces that the facets of these two sides approximate
    bottom: Field | None = None
    rough_sides: Mapping[str, int] = field(default_factory=dict)  # their names, and which way along z is inwards

    @property
    def dim(self) -> int:
        return self.facets.shape[2]

    @cached_property
    def low(self) -> Floats:
        return self.facets.min((0, 1))

    @cached_property
    def high(self) -> Floats:
        return self.facets.max((0, 1))

    @cached_property
    def diagonal(self) -> float:
        return float(np.linalg.norm(self.high - self.low))

    @cached_property
    def normals(self) -> Floats:
        vectors = area_vectors(self.facets)
        return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)

    @cached_property
    def tree(self) -> Tree:
        return plant(self.facets)

    @cached_property
    def level_top(self) -> bool:
        return self.top is None and bool((self.facets[self.normals[:, -1] > 1e-9, :, -1] == self.high[-1]).all())

    def volume(self, revolved: bool = False) -> float:
        """In 2D the area, or the volume that it sweeps around x = 0."""
        heights, plan = self.facets[..., -1] - self.low[-1], area_vectors(self.facets)[:, -1]
        if not revolved:
            return float(plan @ heights.mean(1))
        radii = self.facets[..., 0]
        return float(2 * np.pi * plan @ (radii.sum(1) * heights.sum(1) + (radii * heights).sum(1)) / 6)

    def contains(self, points: Floats) -> Flags:
        """Whether points that are not on the boundary are inside it."""
        steps = np.tile(2 * self.diagonal * ASKEW[-self.dim :], (len(points), 1))
        facet, _ = cast(self.tree, np.ascontiguousarray(points), steps)
        return (facet >= 0) & (self.normals[facet] @ ASKEW[-self.dim :] > 0)

    def depth(self, points: Floats) -> Floats:
        """The depth below the highest part of the boundary on the same vertical."""
        if self.top is not None:
            return self.top(points, no_depth) - points[:, -1]
        if self.level_top:
            return self.high[-1] - points[:, -1]
        starts, steps = np.clip(points, self.low, self.high), np.zeros(points.shape)
        starts[:, -1], steps[:, -1] = self.high[-1] + self.diagonal, -3 * self.diagonal
        facet, _ = cast(self.tree, np.ascontiguousarray(starts), steps)
        normals, offsets = self.normals[facet], self.facets[facet, 0] - points
        slopes = normals[:, :-1] / np.where(facet >= 0, normals[:, -1], 1)[:, None]
        return np.where(facet >= 0, offsets[:, -1] + (slopes * offsets[:, :-1]).sum(1), self.high[-1] - points[:, -1])

    def stretched(self, factors: Floats) -> "Shape":
        if (factors == 1).all():
            return self
        curves = tuple(curve * factors for curve in self.curves)
        return replace(self, facets=self.facets * factors, curves=curves, top=None, bottom=None)


def no_depth(points: Floats) -> Floats:
    """The depth for fields that are evaluated on the surface."""
    return np.zeros(len(points))


def area_vectors(facets: Floats) -> Floats:
    """Outward normals, each as long as its facet is large."""
    first = facets[:, 1] - facets[:, 0]
    if facets.shape[2] == 2:
        return first[:, ::-1] * [1, -1]
    return np.cross(first, facets[:, 2] - facets[:, 0]) / 2


def facing(facets: Floats) -> Integers:
    """The side that each facet's normal points to most. At 45 degrees, that is the top or the bottom."""
    vectors = area_vectors(facets)
    axis = np.argmax(abs(vectors) * (1 + 1e-9 * np.arange(vectors.shape[1])), axis=1)
    return 2 * axis + (vectors[np.arange(len(axis)), axis] > 0)


def name_sides(side: Integers, dim: int) -> dict[str, Flags]:
    """Facets by the name of their side. Those of side -1 line a hole."""
    names = [name for axis in AXES[dim] for name in SIDES[axis]]
    return {name: side == index for index, name in enumerate(names)} | {"any": np.ones(len(side), bool)}


def runs(path: Floats, labels: Integers) -> list[slice]:
    """A polyline's segments, in runs that have one label and no sharp turn."""
    steps = np.diff(path, axis=0)
    steps /= np.linalg.norm(steps, axis=1, keepdims=True)
    breaks = 1 + np.flatnonzero(((steps[:-1] * steps[1:]).sum(1) < SHARP) | (labels[:-1] != labels[1:]))
    return [slice(start, end) for start, end in zip([0, *breaks], [*breaks, len(steps)], strict=True)]


def segments(path: Floats) -> Floats:
    return np.stack([path[:-1], path[1:]], axis=1)


def side_lengths(simplices: Floats) -> Floats:
    """The lengths of the sides that run from each corner to the next."""
    return np.linalg.norm(np.roll(simplices, -1, axis=1) - simplices, axis=2)


def halves(simplices: Floats) -> Floats:
    """Each segment or triangle cut across its longest side, the two parts one after the other."""
    rows, start = 2 * np.arange(len(simplices)), np.argmax(side_lengths(simplices).astype(np.float32), axis=1)
    end = (start + 1) % simplices.shape[1]
    parts = np.repeat(simplices, 2, axis=0)
    parts[rows, end] = parts[rows + 1, start] = (parts[rows, start] + parts[rows, end]) / 2
    return parts
