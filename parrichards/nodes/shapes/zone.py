"""The space that a named group of a mesh's cells takes up."""

from pathlib import Path

import numpy as np

from parrichards.arrays import Flags, Floats
from parrichards.case import meshes
from parrichards.nodes.shapes.mesh import outer_facets, row_kinds, solid_cells
from parrichards.nodes.shapes.shape import ASKEW, area_vectors
from parrichards.nodes.shapes.tree import cast, nearest, plant


class Zone:
    """A point outside the mesh belongs to the zone if the nearest cell does."""

    def __init__(self, path: Path, name: str) -> None:
        mesh = meshes.read_mesh(path)
        points, chosen = meshes.coordinates(mesh), meshes.cell_groups(mesh)[name]
        solids = solid_cells(mesh, points.shape[1], path)
        ends = np.cumsum([len(cells) for _, cells in solids])
        mine = [(kind, cells[chosen[end - len(cells) : end]]) for (kind, cells), end in zip(solids, ends, strict=True)]
        (outer, outer_faces, outer_parent), (own, own_faces, own_parent) = (
            outer_facets(points, s) for s in (solids, mine)
        )
        kinds = row_kinds(np.concatenate([outer_faces, own_faces]))
        of_mesh, of_zone = kinds[: len(outer_faces)], kinds[len(outer_faces) :]
        border = own[~np.isin(of_zone, of_mesh)[own_parent]]

        facets = points[np.concatenate([outer, border])]
        self._outer, self._all = plant(points[outer]), plant(facets)
        self._border = plant(points[border]) if len(border) else None
        self._ray = 2 * np.linalg.norm(np.ptp(points, axis=0)) * ASKEW[-points.shape[1] :]
        self._leaving = area_vectors(facets) @ self._ray > 0
        self._of_mesh = np.arange(len(facets)) < len(outer)
        self._of_zone = np.r_[np.isin(of_mesh, of_zone)[outer_parent], np.ones(len(border), bool)]

    def holds(self, points: Floats) -> Flags:
        """A ray from inside the zone first meets one of its facets, from behind."""
        points = np.ascontiguousarray(points)
        facet = cast(self._all, points, np.tile(self._ray, (len(points), 1)))[0]
        held = self._of_zone[facet] & self._leaving[facet]
        outside = np.flatnonzero((facet < 0) | (self._of_mesh[facet] & ~self._leaving[facet]))
        held[outside] = self._of_zone[nearest(self._outer, points[outside], np.full(len(outside), np.inf))[0]]
        return held

    def covers(self, low: Floats, high: Floats) -> tuple[Flags, Flags]:
        """The boxes that it surely holds whole, and those that it may hold a part of."""
        centres = np.ascontiguousarray((low + high) / 2)
        held = self.holds(centres)
        if self._border is None:
            return held, held
        crossed = nearest(self._border, centres, np.linalg.norm(high - low, axis=1) / 2)[0] >= 0
        return held & ~crossed, held | crossed
