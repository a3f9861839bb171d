"""Which soil lies where, from the regions of the case in a result: finer than its nodes could show."""

from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache

import numpy as np

from parrichards.arrays import Flags, Floats, Integers
from parrichards.case.values.fields import inside
from parrichards.errors import InputError
from parrichards.results.reader import Result, case_of, terrain_of
from parrichards.results.sampling import Cloud


def soils_at(result: Result, points: Floats) -> Integers:
    """The soil at each point (n, dim), as its position in the case."""
    entries = case_of(result).tables.get("soil", [])
    if all(isinstance(soil.get("where"), str) for soil in entries[1:]):  # groups and maps are not in the result
        soils = np.zeros(len(points), dtype=np.int16)
        with suppress(InputError):  # a region need not be defined beyond the domain
            for number, soil in enumerate(entries[1:], 1):
                soils[in_region(result, soil["where"], points)] = number
            return soils
    if layers := terrain_of(result):
        near = layers.sampler(points)
        return result.soil[near.nodes[near.members[np.arange(len(points)), near.weights.argmax(axis=1)]]]
    from scipy.spatial import cKDTree

    return result.soil[cKDTree(result.coordinates).query(points)[1]]


def in_region(result: Result, where: str | bool, points: Floats) -> Flags:
    return inside(where, points, lambda at: surface_above(result, at) - at[:, -1])


def surface_above(result: Result, points: Floats) -> Floats:
    """The elevation of the top above each point. An elevation grid is not in the result, but its nodes are."""
    return _surface(result, points, 1)


def base_below(result: Result, points: Floats) -> Floats:
    return _surface(result, points, -1)


def _surface(result: Result, points: Floats, up: int) -> Floats:
    """The top, or the base if `up` is -1."""
    if layers := terrain_of(result):
        return layers.top(points[:, :-1]) - (up < 0) * layers.thickness(points[:, :-1])
    far, near = result.bounds[::up, -1]
    if result.axes is not None or result.dim == 1:
        return np.full(len(points), near)
    if not result.outline:
        plan, position = np.unique(points[:, :-1] @ np.array([1, 1j][: result.dim - 1]), return_inverse=True)
        return np.asarray(_surface_of_cloud(result, up)(np.column_stack([plan.real, plan.imag][: result.dim - 1])))[
            position
        ]
    x, ring = points[:, 0], result.outline[0]
    top: Floats = np.full(len(points), far)
    for (x0, z0), (x1, z1) in zip(ring, np.roll(ring, -1, axis=0), strict=True):
        if x0 != x1:
            z = z0 + (x - x0) * (z1 - z0) / (x1 - x0)
            top = np.where(((x - x0) * (x - x1) <= 0) & (up * z > up * top), z, top)
    return top


@lru_cache(maxsize=2)
def _surface_of_cloud(result: Result, up: int) -> Callable[[Floats], Floats]:
    """A function of x, or of x and y, through the nodes that have no near neighbour steeply above (or below)."""
    cloud, highest = Cloud(result.coordinates), []
    for part in np.array_split(np.arange(result.node_count), result.node_count // 50_000 + 1):
        offsets = cloud.points[cloud.neighbours(part, 12 if result.dim == 2 else 40)] - cloud.points[part, None]
        highest.append(part[(up * offsets[:, :, -1] <= np.linalg.norm(offsets[:, :, :-1], axis=2)).all(axis=1)])
    nodes = result.coordinates[np.concatenate(highest)]
    nodes = nodes[np.argsort(-up * nodes[:, -1])]
    nodes = nodes[np.unique(nodes[:, :-1], axis=0, return_index=True)[1]]
    in_plan = Cloud(nodes[:, :-1])

    def elevation(plan: Floats) -> Floats:
        sampler = in_plan.sampler(plan)
        return sampler(nodes[sampler.nodes, -1])

    return elevation
