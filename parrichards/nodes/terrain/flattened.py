"""The terrain with its ground laid flat, where it is a lattice and regions are measured as on one.

A point (x, y, w) of the flattened space stands for z = ground(x, y) + scale(x, y) w. So -w is a depth in the thickest
column, and under soil of one thickness a horizon is a plane.
"""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from parrichards.arrays import Floats
from parrichards.case.expressions.intervals import Span
from parrichards.case.expressions.tree import Term
from parrichards.case.model import Depth, Field
from parrichards.case.terrain import Terrain
from parrichards.case.values.fields import Formula, Timeless
from parrichards.case.values.grid import Grid as Surface
from parrichards.nodes.lattice.grid import Grid
from parrichards.nodes.regions.region import Region, Space


class FlatGrid(Grid):
    """The lattice over the whole plan, with the cells that have no column."""

    def __init__(self, terrain: Terrain, revolved: bool) -> None:
        self.terrain, w = terrain, 0.0 - terrain.depths[::-1]
        super().__init__((*terrain.plan.axes, w), revolved, terrain.plan.walls)
        self.space = _FlatSpace(self.space.low, self.space.high, self.depth, self)

    def scale(self, points: Floats) -> Floats:
        return np.ones(len(points)) if self.terrain.even else self.terrain.scale.linear(points[:, :-1])

    def depth(self, points: Floats) -> Floats:
        return 0.0 - self.scale(points) * points[:, -1]

    def raised(self, points: Floats) -> Floats:
        """The points that these stand for."""
        return np.column_stack([points[:, :-1], self.terrain.ground.linear(points[:, :-1]) - self.depth(points)])


@dataclass(frozen=True)
class _FlatSpace(Space):
    grid: FlatGrid

    def ranges(self, low: Floats, high: Floats, names: frozenset[str]) -> dict[str, Span]:
        """A surface's range over a box is that at its corners, and at the columns between them."""
        ranges, terrain = super().ranges(low, high, frozenset()), self.grid.terrain
        if "z" in names or "depth" in names:
            thin, thick = (1.0, 1.0) if terrain.even else self._over(terrain.scale, low, high)
            ranges["depth"] = -high[:, -1] * thin, -low[:, -1] * thick
        if "z" in names:
            lowest, highest = self._over(terrain.ground, low, high)
            ranges["z"] = lowest - ranges["depth"][1], highest - ranges["depth"][0]
        return ranges

    def _over(self, surface: Surface, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        """Exact for a box that reaches past no more than one column along each axis."""
        marks = []
        for axis, a, b in zip(surface.axes, low.T, high.T, strict=False):
            between = axis[np.minimum(np.searchsorted(axis, a, "right"), len(axis) - 1)]
            marks.append((a, np.clip(between, a, b), b))
        values = [surface.linear(np.column_stack(corner)) for corner in product(*marks)]
        least, most = np.min(values, axis=0), np.max(values, axis=0)
        wide = np.zeros(len(low), bool)
        for axis, a, b in zip(surface.axes, low.T, high.T, strict=False):
            wide |= np.searchsorted(axis, b) - np.searchsorted(axis, a, "right") > 1
        if wide.any():
            least[wide], most[wide] = surface.values.min(), surface.values.max()
        return least, most


class FlatRegion(Region):
    """A region of the terrain, asked about points of the flattened space."""

    def __init__(self, where: Field | None, grid: FlatGrid, inward: bool = False) -> None:
        plan, terrain = set(range(grid.dim - 1)), grid.terrain
        self._across = {"z": set() if terrain.level else plan, "depth": set() if terrain.even else plan}
        if isinstance(where, Formula):
            where = replace(where, others={**where.others, "z": _Elevations(grid)})
        super().__init__(where, grid.space, inward)

    def _axes_of(self, tree: Term) -> set[int]:
        return super()._axes_of(tree).union(*(self._across.get(name, ()) for name in tree.names))


@dataclass(frozen=True)
class _Elevations(Timeless):
    grid: FlatGrid

    def __call__(self, points: Floats, depth: Depth, t: float = 0.0) -> Floats:
        return self.grid.raised(points)[:, -1]


@dataclass(frozen=True)
class FlatField(Timeless):
    """A field of the terrain, read at points of the flattened space."""

    field: Field
    grid: FlatGrid

    def __call__(self, points: Floats, depth: Depth, t: float = 0.0) -> Floats:
        return self.field(self.grid.raised(points), self.grid.terrain.depth, t)
