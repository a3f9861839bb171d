"""Points in a terrain, as weights on its nodes."""

from itertools import product

import numpy as np

from parrichards.arrays import Integers
from parrichards.case.model import Case
from parrichards.case.wording import place
from parrichards.errors import InputError
from parrichards.nodes.lattice.spreads import around_point
from parrichards.nodes.network import Spread
from parrichards.nodes.terrain.flattened import FlatGrid

_STRAY = 0.01  # of the soil's thickness: a point so little above the ground or below the base is meant to be on it


def around(case: Case, name: str, grid: FlatGrid, point: tuple[float, ...], places: Integers) -> Spread:
    """Multilinear weights in the flattened lattice, so at one depth, on the columns that there are."""
    terrain, at, unit = grid.terrain, np.array([point]), case.units.length
    refusal = f"{case.name}: {name} is at {place(at[0], unit)}, which is"
    nudges = np.array(list(product((-4, 4), repeat=grid.dim))) * grid.space.slack
    if not terrain.mask[terrain.plan.cell_of(at + nudges)].any():
        raise InputError(f"{refusal} outside the terrain: its cell has no data, or lies outside the outline. Move it.")
    depth, thickness = terrain.depth(at)[0], grid.scale(at)[0] * terrain.depths[-1]
    if abs(depth / thickness - 0.5) > 0.5 + _STRAY:
        raise InputError(
            f"{refusal} {'above the ground' if depth < 0 else 'below the soil'}. There the soil goes from z = "
            f"{point[-1] + depth - thickness:.8g} to {point[-1] + depth:.8g} {unit}."
        )
    flat = (*point[:-1], -depth / thickness * terrain.depths[-1])
    flat = tuple(float(np.clip(x, axis[0], axis[-1])) for x, axis in zip(flat, grid.axes, strict=True))
    # The weights on all ranks' columns, to share out what falls on cells that have none.
    on_columns = around_point(grid, (*flat[:-1], grid.axes[-1][0]), np.flatnonzero(terrain.mask) * grid.shape[-1])
    mine = around_point(grid, flat, places)
    return Spread(mine.node, mine.weight / on_columns.weight.sum())
