"""Sources and probes, as weights on a lattice's nodes."""

from itertools import product

import numpy as np

from parrichards.arrays import Floats, Integers
from parrichards.nodes.lattice.cells import contents
from parrichards.nodes.lattice.grid import Grid
from parrichards.nodes.network import Spread
from parrichards.nodes.regions.overlay import Overlay


def over_region(grid: Grid, region: Overlay, own: Integers, volume: Floats) -> Spread:
    main, _, shares = contents(grid, region, own)
    share = main.astype(float)
    share[shares.node] = np.where(shares.soil == 1, shares.share, 1 - shares.share)
    node = np.flatnonzero(share).astype(np.int32)
    return Spread(node, share[node] * volume[node])


def around_point(grid: Grid, point: tuple[float, ...], own: Integers) -> Spread:
    """Multilinear weights on the corners of the lattice's box that holds the point."""
    ends = []
    for axis, (ticks, x) in enumerate(zip(grid.axes, point, strict=True)):
        k = int(np.clip(np.searchsorted(ticks, x), 1, len(ticks) - 1))
        upper = (x - ticks[k - 1]) / (ticks[k] - ticks[k - 1])
        if min(x - ticks[k - 1], ticks[k] - x) <= grid.space.slack[axis]:
            upper = round(upper)
        ends.append([((k - 1) * grid.strides[axis], 1.0 - upper), (k * grid.strides[axis], float(upper))])
    corners = list(product(*ends))
    nodes = np.array([sum(offset for offset, _ in corner) for corner in corners])
    weight = np.array([np.prod([part for _, part in corner]) for corner in corners])
    local = np.minimum(np.searchsorted(own, nodes), len(own) - 1)
    mine = (own[local] == nodes) & (weight > 0)
    return Spread(local[mine].astype(np.int32), weight[mine])
