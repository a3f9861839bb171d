"""A lattice's geometry. Nodes are known by their flat index, with z fastest."""

from collections.abc import Iterator
from math import prod

import numpy as np

from parrichards.arrays import Floats, Integers
from parrichards.nodes.regions.boxes import Boxes, Surveyor, planes_of
from parrichards.nodes.regions.overlay import Overlay
from parrichards.nodes.regions.region import Space

CHUNK = 2**15  # nodes that are worked on at once, so that set-up needs little more memory than its result


class Grid:
    def __init__(self, axes: tuple[Floats, ...], revolved: bool, plan_walls: tuple[Floats, ...] = ()) -> None:
        """Cells reach halfway to the next node, and end at the outermost ones, unless `plan_walls` are given."""
        self.axes, self.revolved, self.dim = axes, revolved, len(axes)
        self.shape = tuple(len(axis) for axis in axes)
        self.strides = tuple(prod(self.shape[axis + 1 :]) for axis in range(self.dim))
        self.walls = [np.r_[axis[0], (axis[:-1] + axis[1:]) / 2, axis[-1]] for axis in axes]
        self.walls[: len(plan_walls)] = plan_walls
        self.widths = [np.diff(walls) for walls in self.walls]
        if revolved:
            self.widths[0] *= np.pi * (self.walls[0][:-1] + self.walls[0][1:])
        self.space = Space(np.array([w[0] for w in self.walls]), np.array([w[-1] for w in self.walls]), self.depth)

    def depth(self, points: Floats) -> Floats:
        return self.axes[-1][-1] - points[:, -1]

    def indices(self, nodes: Integers) -> tuple[Integers, ...]:
        return np.unravel_index(nodes, self.shape)

    def points(self, nodes: Integers) -> Floats:
        return np.column_stack([axis[k] for axis, k in zip(self.axes, self.indices(nodes), strict=True)])

    def volumes(self, nodes: Integers) -> Floats:
        return np.prod([width[k] for width, k in zip(self.widths, self.indices(nodes), strict=True)], axis=0)

    def cells(self, nodes: Integers) -> Boxes:
        """Numbered by their places in `nodes`."""
        indices = self.indices(nodes)
        low, high = (
            np.column_stack([w[k + side] for w, k in zip(self.walls, indices, strict=True)]) for side in (0, 1)
        )
        return Boxes(np.arange(len(nodes)), low, high)

    def planes(self, overlay: Overlay, parts: int) -> list[Floats]:
        """Where cells are cut: at flat borders and, if some border is curved, so often between two nodes."""
        marks = [np.union1d(axis, walls) for axis, walls in zip(self.axes, self.walls, strict=True)]
        planes = planes_of(overlay, marks)
        for axis in {axis for region in overlay.regions for axis in np.flatnonzero(region.bends)}:
            nodes = self.axes[axis]
            even = (nodes[:-1, None] + np.diff(nodes)[:, None] * np.arange(parts) / parts).ravel()
            both = np.union1d(planes[axis], even)
            planes[axis] = both[np.diff(both, prepend=-np.inf) > self.space.slack[axis]]
        return planes

    def surveyor(self, overlay: Overlay, extent: Boxes | None = None) -> Surveyor:
        """For the cells of the whole lattice, or for their faces on one side."""
        extent = extent or Boxes(np.zeros(1, int), self.space.low[None], self.space.high[None])
        return Surveyor(overlay, extent, self.planes(overlay, 1), self.revolved)


def chunks(count: int, size: int = CHUNK) -> Iterator[slice]:
    return (slice(first, min(first + size, count)) for first in range(0, count, size))
