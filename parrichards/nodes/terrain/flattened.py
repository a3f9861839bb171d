"""The terrain with its ground laid flat, where it is a lattice and regions are measured as on one.

A point (x, y, w) of the flattened space stands for z = ground(x, y) + scale(x, y) w. So -w is a depth in the thickest
column, and under soil of one thickness a horizon is a plane.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import product

import numpy as np

from parrichards.arrays import Floats
from parrichards.case.expressions.intervals import Span
from parrichards.case.expressions.tree import Term
from parrichards.case.model import Depth, Field
from parrichards.case.terrain import Terrain
from parrichards.case.values.fields import Formula, Timeless
from parrichards.case.values.maps import ColumnMap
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
    maps: Mapping[str, ColumnMap] = field(default_factory=dict)

    def ranges(self, low: Floats, high: Floats, names: frozenset[str]) -> dict[str, Span]:
        ranges, terrain = super().ranges(low, high, frozenset()), self.grid.terrain
        if "z" in names or "depth" in names:
            scale = terrain.scale
            thin, thick = (1.0, 1.0) if terrain.even else self._over(scale.linear, scale.values, low, high)
            ranges["depth"] = -high[:, -1] * thin, -low[:, -1] * thick
        if "z" in names:
            lowest, highest = self._over(terrain.ground.linear, terrain.ground.values, low, high)
            ranges["z"] = lowest - ranges["depth"][1], highest - ranges["depth"][0]
        for name in names & self.maps.keys():
            ranges[name] = self._over(partial(self.maps[name], depth=self.depth), self.maps[name].values, low, high)
        return ranges

    def _over(self, at: Callable[[Floats], Floats], values: Floats, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        """The range over boxes of what has these `values` at the columns. A box past several gets the whole range."""
        marks, wide = [], np.zeros(len(low), bool)
        for axis, a, b in zip(self.grid.axes[:-1], low.T, high.T, strict=False):
            first = np.searchsorted(axis, a, "right")
            marks.append((a, np.clip(axis[np.minimum(first, len(axis) - 1)], a, b), b))
            wide |= np.searchsorted(axis, b) - first > 1
        found = [at(np.column_stack(corner)) for corner in product(*marks)]
        least, most = np.min(found, axis=0), np.max(found, axis=0)
        if wide.any():
            least[wide], most[wide] = np.nanmin(values), np.nanmax(values)
        return least, most


class FlatRegion(Region):
    """A region of the terrain, asked about points of the flattened space."""

    def __init__(self, where: Field | None, grid: FlatGrid, inward: bool = False) -> None:
        plan, terrain, maps = set(range(grid.dim - 1)), grid.terrain, {}
        if isinstance(where, Formula):
            maps = {name: one for name, one in where.others.items() if isinstance(one, ColumnMap)}
            where = replace(where, others={**where.others, "z": _Elevations(grid)})
        self._maps = maps.keys()
        self._axes = {name: {axis} for name, axis in grid.space.names.items()} | dict.fromkeys(maps, plan)
        self._axes["z"] |= set() if terrain.level else plan
        self._axes["depth"] |= set() if terrain.even else plan
        super().__init__(where, _FlatSpace(grid.space.low, grid.space.high, grid.depth, grid, maps), inward)

    def _axes_of(self, tree: Term) -> set[int]:
        """A border between a map's classes runs along the cells' walls, so it need not be looked for."""
        return set() if tree.names <= self._maps else set().union(*(self._axes[name] for name in tree.names))


@dataclass(frozen=True)
class _Elevations(Timeless):
    grid: FlatGrid

    def __call__(self, points: Floats, depth: Depth, t: float = 0.0) -> Floats:
        return self.grid.raised(points)[:, -1]


@dataclass(frozen=True)
class FlatField(Timeless):
    """A field of the terrain, read at points of the flattened space."""

    source: Field
    grid: FlatGrid

    def __call__(self, points: Floats, depth: Depth, t: float = 0.0) -> Floats:
        return self.source(self.grid.raised(points), self.grid.terrain.depth, t)
