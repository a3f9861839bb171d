"""The boundary entries' pieces on a lattice's sides."""

import numpy as np

from parrichards.arrays import Integers
from parrichards.case.model import Case
from parrichards.case.wording import AXES, SIDES
from parrichards.nodes.lattice.grid import Grid, chunks
from parrichards.nodes.network import Patch, join_patches
from parrichards.nodes.regions.boxes import Boxes
from parrichards.nodes.regions.overlay import Overlay
from parrichards.nodes.regions.region import Region


def sides(dim: int) -> dict[str, tuple[int, int]]:
    """Each side's axis, and its end of that axis: 0 or -1."""
    return {name: (axis, -end) for axis, along in enumerate(AXES[dim]) for end, name in enumerate(SIDES[along])}


def patches(case: Case, grid: Grid, soils: Overlay, own: Integers) -> tuple[Patch, ...]:
    found: list[list[Patch]] = [[] for _ in case.boundaries]
    regions = [Region(boundary.where, grid.space) for boundary in case.boundaries]
    for side, (axis, end) in sides(grid.dim).items():
        entries = [k for k, boundary in enumerate(case.boundaries) if boundary.side in (side, "any")]
        if entries:
            for number, patch in _on_side(grid, [regions[k] for k in entries], soils, own, axis, end):
                found[entries[number]].append(patch)
    return tuple(merged(parts, grid.dim, len(case.soils)) for parts in found)


def _on_side(
    grid: Grid, regions: list[Region], soils: Overlay, own: Integers, axis: int, end: int
) -> list[tuple[int, Patch]]:
    index = end % grid.shape[axis]
    nodes = np.concatenate(
        [
            rows.start + np.flatnonzero(own[rows] // grid.strides[axis] % grid.shape[axis] == index)
            for rows in chunks(len(own))
        ]
    ).astype(np.int32)
    position = grid.axes[axis][end]
    as_written = float(f"{position:.15g}")  # so that z >= 0.8 holds on a top at 0.1 + 0.7

    def flatten(boxes: Boxes) -> Boxes:
        boxes.low[:, axis] = boxes.high[:, axis] = as_written
        return boxes

    whole = flatten(Boxes(np.zeros(1, int), grid.space.low[None].copy(), grid.space.high[None].copy()))
    surveyor = grid.surveyor(Overlay(grid.space, regions, soils.regions), whole)
    entries, within = Overlay(grid.space, regions), [other for other in range(grid.dim) if other != axis]
    found = []
    for rows in chunks(len(nodes), 2**13):
        face, label, area, centre = surveyor.pieces(flatten(grid.cells(own[nodes[rows]])))
        node, (entry, soil) = nodes[rows][face], np.divmod(label, len(soils.regions) + 1)
        points = grid.points(own[node])
        points[:, axis], centre[:, axis] = as_written, position
        outward = np.outer(area if end else -area, np.arange(grid.dim) == axis)
        shared = np.bincount(face)[face] > 1
        for number in np.unique(entry[entry > 0]):
            here, inside = entry == number, ~shared
            inside[here & shared] = entries.touches(points[here & shared], number, within)
            columns = node, soil, area, area * (axis == grid.dim - 1), inside, centre, outward
            found.append((int(number) - 1, Patch(*(values[here] for values in columns))))
    return found


def merged(parts: list[Patch], dim: int, soils: int) -> Patch:
    """Where an entry reaches round a corner, a node's pieces become one, with the centre of the largest."""
    one = join_patches(parts, dim)
    keys, piece = np.unique(one.node.astype(np.int64) * soils + one.soil, return_inverse=True)
    order = np.lexsort((one.area, piece))
    largest = order[np.diff(piece[order], append=-1) != 0]
    area, plan_area, inside, *outward = (
        np.bincount(piece, x, len(keys)).astype(float) for x in (one.area, one.plan_area, one.inside, *one.outward.T)
    )
    return Patch(
        one.node[largest], one.soil[largest], area, plan_area, inside > 0, one.centre[largest], np.column_stack(outward)
    )
