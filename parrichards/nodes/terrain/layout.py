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
        self.layers, self.shape, self.plan_axes = columns.layers, grid.shape, grid.axes[:-1]
        self.sloping = not self.terrain.level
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

    def face_reach(self) -> Floats:
        """(own columns, plan axes): the sum of face area times edge length, in a layer that is 1 thick at the most."""
        grid, own, reach = self.grid, np.arange(self.columns.own), []
        for axis, index in enumerate(self.index):
            beside, x = self.columns.beside[:, axis], grid.axes[axis][index]
            width = self.plan_areas()[own, None] / grid.widths[axis][index[own, None]]
            if grid.revolved:
                width = np.pi * (x[beside] + x[own, None])
            faces = width * (self.scale[beside] + self.scale[own, None]) / 2 * abs(x[beside] - x[own, None])
            reach.append(faces.sum(axis=1, where=beside >= 0))
        return np.column_stack(reach)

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
