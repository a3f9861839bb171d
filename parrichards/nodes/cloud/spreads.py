"""Sources and probes on a cloud. Every function is collective."""

import numpy as np

from parrichards.arrays import Floats
from parrichards.case.model import Case, Field
from parrichards.case.wording import place
from parrichards.errors import InputError
from parrichards.nodes.cloud.cells import NEIGHBOURS
from parrichards.nodes.cloud.contents import contents
from parrichards.nodes.cloud.sight import eyes
from parrichards.nodes.cloud.tessellation import Tessellation
from parrichards.nodes.network import Spread
from parrichards.nodes.regions.overlay import region_overlay
from parrichards.nodes.shapes.tree import cast


def over_region(cloud: Tessellation, where: Field | None, volume: Floats) -> Spread:
    found = contents(cloud, region_overlay(where, cloud.space), 2)
    node = found.node[found.label == 1]
    weight = found.share[found.label == 1] * volume[node]
    return Spread(node.astype(np.int32), weight * (found.totals[1] / max(cloud.comm.allreduce(weight.sum()), 1e-300)))


def around_point(case: Case, cloud: Tessellation, name: str, at: tuple[float, ...]) -> Spread:
    """Positive weights on the nearest nodes that surround the point, exact for linear functions."""
    from scipy.optimize import nnls

    shape, point, own = cloud.shape, np.array([at], float), cloud.halo.own
    distances = np.linalg.norm((cloud.points[:own] - point) * cloud.stretch, axis=1)
    count = 3 * NEIGHBOURS[shape.dim]
    near = np.argsort(distances, kind="stable")[:count]
    offers = distances[near], cloud.order[near], cloud.points[near], cloud.cells.eyes.points[near] / cloud.stretch
    distances, order, points, seats = (np.concatenate(cloud.comm.allgather(values)) for values in offers)
    near = np.lexsort((order, distances))[:count]

    eye = eyes(shape, point, distances[near[shape.dim], None])
    if not eye.on_boundary[0] and not shape.contains(point)[0]:
        raise InputError(
            f"{case.name}: {name}: {place(at, case.units.length)} is outside the domain. Move it inside, and check "
            f"that z points up and is in {case.units.length}."
        )
    seen = cast(shape.tree, seats[near], eye.points - seats[near])[0] < 0
    near = near[seen] if seen.any() else near
    offsets = (points[near] - point) * cloud.stretch / distances[near].max()
    # Of the exact weights, those with the least mean square distance are the corners of a Delaunay simplex.
    rows, wanted = np.vstack([1e3 * np.ones(len(near)), offsets.T]), np.r_[1e3, np.zeros(shape.dim)]
    weight = nnls(np.vstack([rows, 1e-3 * ((offsets**2).sum(1) + 1)]), np.r_[wanted, 0])[0]
    near, rows = near[weight > 1e-9], rows[:, weight > 1e-9]
    weight = np.maximum(np.linalg.lstsq(rows, wanted, rcond=None)[0], 0)
    mine = np.isin(order[near], cloud.order) & (weight > 0)
    return Spread(np.searchsorted(cloud.order, order[near][mine]).astype(np.int32), (weight / weight.sum())[mine])


def check_plane(case: Case, cloud: Tessellation, name: str, axis: int, position: float) -> None:
    low, high, slack = cloud.shape.low[axis], cloud.shape.high[axis], cloud.space.slack[axis]
    if not low - slack <= position <= high + slack:
        raise InputError(
            f"{case.name}: {name}: its plane at {position:g} is outside the domain, which spans {low:g} to {high:g} "
            f"{case.units.length} along that axis. Move it inside."
        )
