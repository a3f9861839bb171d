"""The boundary entries' pieces on a terrain: on its ground, on its base, and on the faces of its rim."""

from collections.abc import Iterator

import numpy as np

from parrichards.arrays import Integers
from parrichards.case.model import Case
from parrichards.nodes.lattice.grid import chunks
from parrichards.nodes.lattice.patches import merged, sides
from parrichards.nodes.network import Patch
from parrichards.nodes.regions.boxes import Boxes
from parrichards.nodes.regions.overlay import Overlay
from parrichards.nodes.regions.region import Region
from parrichards.nodes.terrain.flattened import FlatRegion
from parrichards.nodes.terrain.layout import Layered


def patches(case: Case, layout: Layered, soils: Overlay, places: Integers) -> tuple[Patch, ...]:
    """A side in plan is all the rim's faces that point that way. `places` are the own nodes' in the flat lattice."""
    found: list[list[Patch]] = [[] for _ in case.boundaries]
    for side, (axis, end) in sides(layout.grid.dim).items():
        if entries := [k for k, boundary in enumerate(case.boundaries) if boundary.side in (side, "any")]:
            regions: list[Region] = [FlatRegion(case.boundaries[k].where, layout.grid) for k in entries]
            for number, patch in _on_side(layout, regions, soils, places, axis, end):
                found[entries[number]].append(patch)
    return tuple(merged(parts, layout.grid.dim, len(case.soils)) for parts in found)


def _on_side(
    layout: Layered, regions: list[Region], soils: Overlay, places: Integers, axis: int, end: int
) -> Iterator[tuple[int, Patch]]:
    grid, columns, upright = layout.grid, layout.columns, axis < layout.grid.dim - 1
    if upright:
        nodes = columns.nodes(np.flatnonzero(columns.beside[:, axis, end] < 0)).astype(np.int32)
    else:
        nodes = np.arange(columns.own, dtype=np.int32) * columns.layers + end % columns.layers

    def flatten(boxes: Boxes) -> Boxes:
        boxes.low[:, axis] = boxes.high[:, axis] = (boxes.high if end else boxes.low)[:, axis]
        return boxes

    whole = Boxes(np.zeros(1, int), grid.space.low[None].copy(), grid.space.high[None].copy())
    surveyor = grid.surveyor(Overlay(grid.space, regions, soils.regions), flatten(whole))
    entries, within = Overlay(grid.space, regions), [other for other in range(grid.dim) if other != axis]
    for rows in chunks(len(nodes), 2**13):
        faces = flatten(grid.cells(places[nodes[rows]]))
        face, label, area, centre = surveyor.pieces(faces)
        node, (entry, soil) = nodes[rows][face], np.divmod(label, len(soils.regions) + 1)
        points, column = grid.points(places[node]), node // columns.layers
        points[:, axis] = centre[:, axis] = faces.low[face, axis]
        if upright:
            outward = np.outer(area * layout.scale[column], np.arange(grid.dim) == axis)
        else:
            outward = area[:, None] * np.column_stack([-layout.slope(column, points[:, -1]), np.ones(len(area))])
        sizes, centre = (np.linalg.norm(outward, axis=1), outward[:, -1]), grid.raised(centre)
        shared = np.bincount(face)[face] > 1
        for number in np.unique(entry[entry > 0]):
            here, inside = entry == number, ~shared
            inside[here & shared] = entries.touches(points[here & shared], number, within)
            values = node, soil, *sizes, inside, centre, outward if end else -outward
            yield int(number) - 1, Patch(*(value[here] for value in values))
