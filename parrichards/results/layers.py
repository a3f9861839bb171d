"""A result's nodes as upright columns on a plan: under a terrain, or under a lattice's level top."""

from dataclasses import dataclass
from functools import cached_property, reduce
from itertools import product
from typing import Any

import numpy as np

from parrichards.arrays import Flags, Floats, Integers
from parrichards.case.terrain import Plan, Terrain
from parrichards.results.sampling import EDGE, Sampler, bracket, weighted


@dataclass(frozen=True, eq=False)
class Layers:
    """The columns are numbered over the cells that have one, x slowest. A column's nodes run from its base up."""

    terrain: Terrain

    @classmethod
    def stored(cls, group: Any) -> "Layers":
        """From a result's `terrain` group."""
        names = [name for name in "xy" if name in group]
        plan = Plan(tuple(group[name][:] for name in names), tuple(group[f"{name}_walls"][:] for name in names))
        top, thickness, depths = (group[name][:] for name in ("top", "thickness", "depths"))
        crs, unit = str(group.attrs["crs"]), float(group.attrs["grid_unit"])
        return cls(Terrain(plan, group["mask"][:] != 0, top, thickness, depths, crs, unit))

    @classmethod
    def of_lattice(cls, axes: tuple[Floats, ...]) -> "Layers":
        plan, z = Plan.of_nodes(axes[:-1]), axes[-1]
        level = np.ones(plan.shape)
        return cls(Terrain(plan, level > 0, z[-1] * level, (z[-1] - z[0]) * level, z[-1] - z[::-1]))

    @property
    def count(self) -> int:
        """The nodes in a column."""
        return len(self.terrain.depths)

    @cached_property
    def shares(self) -> Floats:
        """Each layer's depth as a share of the soil's thickness, from 1 at the base to 0 at the ground."""
        return self.terrain.depths[::-1] / self.terrain.depths[-1]

    @cached_property
    def number(self) -> Integers:
        """Each cell's column, or -1."""
        mask = self.terrain.mask
        return np.where(mask, np.cumsum(mask).reshape(mask.shape) - 1, -1)

    @cached_property
    def places(self) -> Floats:
        """(columns, dim - 1): where the columns stand."""
        return self.terrain.plan.points()[self.terrain.mask.ravel(), :-1]

    @cached_property
    def bounds(self) -> Floats:
        """(2, dim), of the whole cells."""
        terrain = self.terrain
        ends = [
            walls[[k.min(), k.max() + 1]] for walls, k in zip(terrain.plan.walls, terrain.mask.nonzero(), strict=True)
        ]
        return np.array([*ends, (np.nanmin(terrain.top - terrain.thickness), np.nanmax(terrain.top))]).T

    def depths(self) -> Floats:
        """(columns, count): each node's depth below the ground."""
        return np.outer(self.terrain.thickness[self.terrain.mask], self.shares)

    def area(self, revolved: bool) -> float:
        """Of the plan: a length in 2D, unless it is `revolved` about x = 0."""
        widths = [np.diff(np.pi * walls**2 if revolved else walls) for walls in self.terrain.plan.walls]
        return float(reduce(np.multiply.outer, widths)[self.terrain.mask].sum())

    def on_plan(self, values: Floats) -> Floats:
        """A value for each column, laid out by x and y, with NaN where there is none."""
        return np.where(self.terrain.mask, values[self.number], np.nan)

    def top(self, plan: Floats) -> Floats:
        return self.terrain.ground.linear(plan)

    def thickness(self, plan: Floats) -> Floats:
        return self.terrain.scale.linear(plan) * self.terrain.depths[-1]

    def nodes_under(self, plan: Floats) -> Floats:
        """(len(plan) * count, dim): the points at which the layers pass below these places."""
        z = self.top(plan)[:, None] - np.outer(self.thickness(plan), self.shares)
        return np.column_stack([np.repeat(plan, self.count, axis=0), z.ravel()])

    def covers(self, plan: Floats) -> Flags:
        """Whether places (n, dim - 1) lie in a cell that has a column, or on its edge."""
        cells = self.terrain.plan
        low, high = np.array([walls[[0, -1]] for walls in cells.walls]).T
        margin = EDGE * (high - low)
        nudged = (plan + margin * signs for signs in product((-1, 1), repeat=len(margin)))
        in_a_cell = np.any([self.terrain.mask[cells.cell_of(near)] for near in nudged], axis=0)
        return in_a_cell & ((plan >= low - margin) & (plan <= high + margin)).all(axis=1)

    def beside(self, plan: Floats) -> tuple[Integers, Floats]:
        """The columns around each place, and their bilinear weights. At the rim, those that exist share the rest."""
        corners = list(product(*map(bracket, self.terrain.plan.axes, plan.T)))
        columns = np.column_stack([self.number[tuple(index for index, _ in corner)] for corner in corners])
        weights = np.column_stack([np.prod([share for _, share in corner], axis=0) for corner in corners])
        weights = np.where(columns < 0, 0.0, weights) + 1e-300
        columns = np.where(columns < 0, np.maximum(columns.max(axis=1, keepdims=True), 0), columns)
        return columns, weights / weights.sum(axis=1, keepdims=True)

    def sampler(self, points: Floats) -> Sampler:
        """Bilinear along the layers and linear across them, so that a front under a slope stays sharp."""
        plan = points[:, :-1]
        depth, thickness = self.top(plan) - points[:, -1], self.thickness(plan)
        margin = EDGE * np.ptp(self.bounds[:, -1])
        inside = self.covers(plan) & (depth >= -margin) & (depth <= thickness + margin)
        (columns, across), ends = self.beside(plan), bracket(-self.shares, -depth / thickness)
        members = np.hstack([columns * self.count + layer[:, None] for layer, _ in ends])
        return weighted(members, np.hstack([across * share[:, None] for _, share in ends]), inside)

    def middle(self) -> Floats:
        """The place of the column that is nearest to the plan's centre."""
        return self.places[np.argmin(np.linalg.norm(self.places - self.places.mean(axis=0), axis=1))]
