"""Thin layers that run askew through a lattice.

An edge is usually divided among parallel lines through its face, which is best for flow along an interface. But beside
a sloping wall some of those lines start on the far side of it from their node, and carry water around it. There the
line between the nodes stands for the whole face, which is exact for flow across the wall. Neither rule follows a thin
sloping seam, so that gets a warning.
"""

from collections.abc import Callable

import numpy as np
from mpi4py import MPI

from parrichards.arrays import Flags, Floats
from parrichards.case.model import Case
from parrichards.nodes.regions.lines import runs_along
from parrichards.nodes.regions.overlay import Overlay
from parrichards.nodes.regions.seams import lost_seam, saturated_conductivity

_WALL = 12  # cells. Parallel lines take up to a cell off a wall's thickness, which a thicker one can spare.
_SEAM = 8  # cells. The lattice takes up to a cell off a seam's thickness.
_CONTRAST = 1.25  # in Ks with the soils on both sides: a layer with less cannot put the flow 10% out
_OFTEN = 0.2  # of the edges beside a soil: a few always cut off a corner of a thick body


class ThinLayers:
    def __init__(self, case: Case, soils: Overlay) -> None:
        self._case, self._soils = case, soils
        self._counts = np.zeros((2, len(case.soils)))  # of the edges beside each soil, and those where it is a seam
        self._seams = [np.zeros((0, soils.space.dim)) for _ in case.soils]

    def beside_walls(self, low: Floats, high: Floats, cell: Floats, counted: Flags) -> Flags:
        """Which of these boxes a sloping wall passes through. Seams in those that are `counted` are noted.

        A layer is looked for on a line through each box, along the axis most across the border. `cell` is the size of
        the cells there.
        """
        steepness, walls = np.zeros(low.shape), np.zeros(len(low), bool)
        for region, crossed in self._soils.borders(low, high):
            steepness[crossed] += region.steepness(low[crossed], high[crossed])
        box = np.flatnonzero(steepness.any(1))
        if not len(box):
            return walls
        along = np.arange(low.shape[1]) == steepness[box].argmax(1)[:, None]
        middle, space = (low + high)[box] / 2, self._soils.space
        start, end = (np.clip(middle + side * _WALL * cell[box] * along, space.low, space.high) for side in (-1, 1))
        runs = runs_along(self._soils, start, end, halvings=24)
        first, last = (start[runs.line] + t[:, None] * (end - start)[runs.line] for t in (runs.start, runs.end))
        owner, points = box[runs.line], (first + last) / 2
        near = ((first <= high[owner]) & (last >= low[owner])).all(1)
        layer = near & (runs.start > 0) & (runs.end < 1)
        Ks = saturated_conductivity(self._case, runs.label, points, space.depth)
        beside = np.roll(Ks, 1), np.roll(Ks, -1)
        walls[owner[layer & (_CONTRAST * Ks < np.minimum(*beside))]] = True

        thickness = ((last - first) / cell[owner]).sum(1)
        seam = layer & (Ks > _CONTRAST * np.maximum(*beside)) & (thickness < _SEAM) & counted[owner]
        self._counts += [np.bincount(runs.label, some, len(self._seams)) for some in (near & counted[owner], seam)]
        for soil in np.unique(runs.label[seam]):
            self._seams[soil] = np.concatenate([self._seams[soil], points[seam & (runs.label == soil)]])
        return walls

    def warnings(self, comm: MPI.Intracomm, shown: Callable[[Floats], Floats] = np.asarray) -> list[str]:
        """Collective. `shown` turns points of the soils' space into the case's."""
        beside, seams = comm.allreduce(self._counts)
        cure = f'Set nodes.layout = "scattered", which puts nodes on both its sides, or make it {_SEAM} cells thick'
        return [
            lost_seam(self._case, comm, soil, shown(self._seams[soil]), cure)
            for soil in np.flatnonzero(seams > _OFTEN * beside)
        ]
