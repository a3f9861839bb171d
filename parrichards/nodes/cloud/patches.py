"""The boundary entries' pieces on a cloud."""

import numpy as np

from parrichards.arrays import Flags, Floats, Integers
from parrichards.case.model import Case
from parrichards.errors import InputError
from parrichards.nodes.cloud.tessellation import Tessellation
from parrichards.nodes.network import Patch, join_patches
from parrichards.nodes.regions.overlay import Overlay
from parrichards.nodes.regions.region import Region
from parrichards.nodes.shapes.shape import area_vectors, halves
from parrichards.parallel.together import together

_HALVINGS = {2: 36, 3: 30}
_MOST_PARTS = 30_000  # in doubt at once, over all ranks; or 16 for each tile, if that is more


def patches(case: Case, cloud: Tessellation, soils: Overlay) -> tuple[Patch, ...]:
    """Collective."""
    shape, pieces, tiles = cloud.shape, cloud.cells.pieces, cloud.tiles()
    found: list[list[Patch]] = [[] for _ in case.boundaries]
    for facets, entries in _stretches(case, cloud):
        overlay = Overlay(cloud.space, [Region(case.boundaries[k].where, cloud.space) for k in entries])
        tile, parts = _divided(cloud, overlay, soils, tiles, np.flatnonzero(facets[pieces.facet]))
        normals = shape.normals[pieces.facet[tile]]
        centre = parts[:, 0] + (parts - parts[:, :1]).mean(1)
        # From a tile's share, not from its parts' corners, whose rounding would add up.
        share = np.linalg.norm(area_vectors(parts), axis=1) + 1e-300
        area = tile_areas(cloud)[tile] * share / np.bincount(tile, share)[tile] * cloud.girth(centre)
        node = pieces.node[tile]
        with together(cloud.comm):
            label, soil = overlay.at(centre), soils.at(centre - _inset(cloud) * normals)
            for number, entry in enumerate(entries, 1):
                here = (label == number) & (area > 0)
                candidates = np.unique(node[here & pieces.touched[tile]])
                # A node whose tiles are all the entry's is in it, however rounding has placed the node.
                doubtful = np.intersect1d(candidates, node[label != number])
                outside = doubtful[~_touching(overlay, cloud.points[doubtful], number)]
                inside = np.isin(node, np.setdiff1d(candidates, outside))
                columns = node, soil, area, area * abs(normals[:, -1]), inside, centre, area[:, None] * normals
                found[entry].append(Patch(*(values[here] for values in columns)))
    return tuple(_merged(parts, shape.dim, len(case.soils)) for parts in found)


def tile_areas(cloud: Tessellation) -> Floats:
    return np.linalg.norm(area_vectors(cloud.cells.pieces.corners) * cloud.stretch, axis=1)


def _stretches(case: Case, cloud: Tessellation) -> list[tuple[Flags, list[int]]]:
    """Sets of facets that the same entries name, with those entries."""
    sides = cloud.shape.sides
    sets: list[tuple[Flags, list[int]]] = [(np.ones(len(cloud.shape.facets), bool), [])]
    for k, boundary in enumerate(case.boundaries):
        if boundary.side not in sides or not sides[boundary.side].any():
            raise InputError(
                f'{case.name}: boundary "{boundary.name}": this domain has no side "{boundary.side}". '
                f"It has: {', '.join(name for name, facets in sides.items() if facets.any())}."
            )
        named = sides[boundary.side]
        sets = [
            part for facets, entries in sets for part in ((facets & named, [*entries, k]), (facets & ~named, entries))
        ]
        sets = [(facets, entries) for facets, entries in sets if facets.any()]
    return [(facets, entries) for facets, entries in sets if entries]


def _inset(cloud: Tessellation) -> float:
    """Soils are read this far inside the boundary, which an interface may follow."""
    return 1e3 * cloud.space.slack.max()


def _divided(
    cloud: Tessellation, entries: Overlay, soils: Overlay, tiles: Floats, tile: Integers
) -> tuple[Integers, Floats]:
    """Collective. Parts of these tiles, halved for as long as a border may cross them, and the tile of each."""
    comm, parts, finished, most = cloud.comm, tiles[tile], [], 0
    insets = _inset(cloud) * cloud.shape.normals[cloud.cells.pieces.facet]
    for _ in range(_HALVINGS[cloud.shape.dim]):
        low, high = parts.min(1), parts.max(1)
        with together(comm):
            mixed = entries.mixed(low, high) | soils.mixed(low - insets[tile], high - insets[tile])
        count = comm.allreduce(int(mixed.sum()))
        most = most or max(_MOST_PARTS, 16 * count)
        if not 0 < count <= most:
            break
        finished.append((tile[~mixed], parts[~mixed]))
        tile, parts = np.repeat(tile[mixed], 2), halves(parts[mixed])
    tile, parts = (np.concatenate(arrays) for arrays in zip(*finished, (tile, parts), strict=True))
    return tile, parts


def _touching(overlay: Overlay, points: Floats, label: int) -> Flags:
    return (overlay.at(points) == label) | overlay.touches(points, label) if len(points) else np.zeros(0, bool)


def _merged(parts: list[Patch], dim: int, soils: int) -> Patch:
    """One piece for each node and soil."""
    one = join_patches(parts, dim)
    keys, first, piece = np.unique(one.node.astype(np.int64) * soils + one.soil, return_index=True, return_inverse=True)

    def total(values: Floats | Flags) -> Floats:
        return np.bincount(piece, values, len(keys)).astype(float)

    area, offsets = total(one.area), one.centre - one.centre[first][piece]
    centre = one.centre[first] + np.column_stack([total(one.area * x) / area for x in offsets.T])
    outward = np.column_stack([total(x) for x in one.outward.T])
    node, soil = (values.astype(np.int32) for values in np.divmod(keys, soils))
    return Patch(node, soil, area, total(one.plan_area), total(one.inside) > 0, centre, outward)
