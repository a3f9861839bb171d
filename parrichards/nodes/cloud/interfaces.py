"""Finding the interfaces between soils, which are known only by the soil at each point."""

import numpy as np

from parrichards.arrays import Flags, Floats, Integers
from parrichards.nodes.regions.lines import runs_along
from parrichards.nodes.regions.overlay import Overlay

_PROBE = 1e-5  # of the spacing: the distance over which an interface's slope is measured
_CREASE = np.cos(np.radians(20))  # interfaces that meet at a smaller angle than this are taken as parallel
_CLOSER = 3  # steps towards a crease, each of which makes its place a hundred times more exact
_OBLIQUE = 10  # the largest such slope, against the plane across the line that met the interface


class Interfaces:
    """Those of an overlay, in coordinates that are multiplied by `stretch`. No result depends on another's input."""

    def __init__(self, soils: Overlay, stretch: Floats) -> None:
        self._soils, self._stretch = soils, stretch
        self.exist = bool(soils.regions)

    def may_cross(self, low: Floats, high: Floats) -> Flags:
        return self._soils.mixed(low / self._stretch, high / self._stretch)

    def crossings(self, start: Floats, end: Floats, halvings: int = 52) -> tuple[Integers, Floats]:
        """Every crossing of these lines: its line, and how far along that it is, from 0 to 1."""
        near = np.flatnonzero(self.may_cross(np.minimum(start, end), np.maximum(start, end)))
        if not len(near):
            return near, np.zeros(0)
        runs = runs_along(self._soils, start[near] / self._stretch, end[near] / self._stretch, halvings)
        return near[runs.line[runs.start > 0]], runs.start[runs.start > 0]

    def nearest_crossing(self, points: Floats, reach: Floats, halvings: int = 52) -> Floats:
        """The multiple of `reach`, from -1 to 1, that leads from each point to an interface; NaN if none does."""
        line, t = self.crossings(points - reach, points + reach, halvings)
        order = np.lexsort((abs(t - 0.5), line))
        best = order[np.diff(line[order], prepend=-1) != 0]
        found = np.full(len(points), np.nan)
        found[line[best]] = 2 * t[best] - 1
        return found

    def normals(self, points: Floats, across: Floats, spacing: Floats) -> Floats:
        """Unit normals at points on an interface that the unit vectors `across` pass through; NaN where they graze."""
        sideways, probe = tangents(across), _PROBE * spacing[:, None]
        count, dim = len(points), points.shape[1]
        aside = (points[:, None] + probe[:, None] * sideways).reshape(-1, dim)
        slopes = _OBLIQUE * self.nearest_crossing(aside, np.repeat(_OBLIQUE * probe * across, dim - 1, axis=0), 30)
        return unit(across - (slopes.reshape(count, dim - 1, 1) * sideways).sum(1))

    def normals_at(self, points: Floats, spacing: Floats) -> Floats:
        """As `normals`, for points on an interface whose direction is not known at all."""
        found = np.full(points.shape, np.nan)
        for axis in np.eye(points.shape[1])[::-1]:
            left = np.isnan(found[:, 0])
            found[left] = self.normals(points[left], np.tile(axis, (left.sum(), 1)), spacing[left])
        return found

    def creases(self, points: Floats, normals: Floats) -> Floats:
        """Where two interfaces meet, nearest to the first of two points (2, n, dim) on them; NaN if they do not.

        Their tangent planes are intersected, and then taken again from a tenth of the distance, in case they curve.
        """
        for step in range(_CLOSER + 1):
            cosine = (normals[0] * normals[1]).sum(1, keepdims=True)
            along = normals[1] - cosine * normals[0]
            gap = ((points[1] - points[0]) * normals[1]).sum(1, keepdims=True)
            crease = points[0] + along * gap / np.where(abs(cosine) < _CREASE, 1 - cosine**2, np.nan)
            if step == _CLOSER:
                break
            points = crease + (points - crease) / 10
            for side in (0, 1):
                known = np.flatnonzero(np.isfinite(points[side] + normals[side]).all(1))
                guess, normal = points[side, known], normals[side, known]
                distance = np.linalg.norm(guess - crease[known], axis=1)
                reach = 2 * distance[:, None] * normal
                points[side, known] = guess + self.nearest_crossing(guess, reach)[:, None] * reach
                met = np.isfinite(points[side, known, 0])
                better = self.normals(points[side, known[met]], normal[met], 1e3 * distance[met])
                normals[side, known[met]] = np.where(np.isfinite(better), better, normal[met])
        return crease


def unit(vectors: Floats) -> Floats:
    return vectors / np.sqrt((vectors**2).sum(-1, keepdims=True) + 1e-300)


def tangents(normals: Floats) -> Floats:
    """(n, dim - 1, dim): unit vectors across each unit normal, and across one another."""
    if normals.shape[1] == 2:
        return (normals[:, ::-1] * [1, -1])[:, None]
    first = unit(np.cross(normals, np.where(abs(normals[:, 1:2]) < 0.7, [0.0, 1, 0], [1.0, 0, 0])))
    return np.stack([first, np.cross(normals, first)], axis=1)
