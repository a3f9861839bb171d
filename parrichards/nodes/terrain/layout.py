"""What columns under a terrain offer to the code that solves on them."""

from typing import TYPE_CHECKING

import numpy as np

from parrichards.arrays import Floats, Integers
from parrichards.nodes.layout import Layout
from parrichards.nodes.terrain.columns import Columns, cells_beside
from parrichards.nodes.terrain.flattened import FlatGrid

if TYPE_CHECKING:
    from parrichards.nodes.network import Network


class Layered(Layout):
    """Whole columns. A node's cell is its column's cell in plan, and reaches halfway to the nodes above and below."""

    layers: int

    def __init__(self, grid: FlatGrid, columns: Columns) -> None:
        self.grid, self.columns, self.terrain = grid, columns, grid.terrain
        self.layers, self.shape = columns.layers, grid.shape
        self.index = np.unravel_index(columns.cells, grid.shape[:-1])  # of each local column, along x and y
        self.top, self.scale = self.terrain.top[self.index], self.terrain.scale.values[self.index]
        self._slopes = self._gradient(self.terrain.top), self._gradient(self.terrain.scale.values)

    def slope(self, column: Integers, w: Floats | float) -> Floats:
        """(n, plan axes): the gradient in plan of the layer at `w` (see `flattened`), in some local columns."""
        return self._slopes[0][column] + self._slopes[1][column] * np.reshape(w, (-1, 1))

    def _gradient(self, surface: Floats) -> Floats:
        """By central differences, which are one-sided at the rim."""
        cells, shape = self.columns.cells, self.terrain.mask.shape
        beside, gradient = cells_beside(self.terrain.mask, cells), np.zeros((len(cells), len(shape)))
        for axis, line in enumerate(self.terrain.plan.axes):
            before, after = (np.unravel_index(np.where(end < 0, cells, end), shape) for end in beside[:, axis].T)
            run = line[after[axis]] - line[before[axis]]
            np.divide(surface[after] - surface[before], run, gradient[:, axis], where=run > 0)
        return gradient

    def elevations(self, w: Floats) -> Floats:
        """(local columns, len(w))"""
        return self.top[:, None] + self.scale[:, None] * w

    def plan_areas(self) -> Floats:
        """Of the local columns."""
        return np.prod([width[k] for width, k in zip(self.grid.widths, self.index, strict=False)], axis=0)

    def places(self, network: "Network") -> Integers:
        return self.columns.nodes(self.columns.cells[: self.columns.own])

    def extent(self, network: "Network", axis: int) -> tuple[Floats, Floats]:
        """In z, this is the extent at the column itself."""
        walls, own = self.grid.walls[axis], self.columns.own
        if axis % self.grid.dim == self.grid.dim - 1:
            faces = self.elevations(walls)[:own]
            return faces[:, :-1].ravel(), faces[:, 1:].ravel()
        place = np.repeat(self.index[axis][:own], self.layers)
        return walls[place], walls[place + 1]

    def spacing(self, network: "Network") -> Floats:
        gaps = np.diff(self.grid.axes[-1])
        return np.outer(self.scale[: self.columns.own], np.minimum(np.r_[gaps, np.inf], np.r_[np.inf, gaps])).ravel()

    def upward_area(self, network: "Network") -> Floats:
        area = np.zeros((self.columns.own, self.layers))
        area[:, -1] = self.plan_areas()[: self.columns.own]
        area[:, 0] = -area[:, -1]
        return area.ravel()
