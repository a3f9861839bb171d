"""Nodes on the interfaces between soils, so that no edge and no other node's cell crosses one.

The two-point flux is then exact for flow both along and across a layer. Points are sampled densely on the interfaces,
and thinned out. Wherever a node is too near an interface for those to shield it, a node is also put at the foot of its
perpendicular. So the two sides of a thin layer carry matching nodes, as do a thin crust and the surface over it.
Creases get nodes too, or a seam could be cut off from the body that it drains into.

All lengths here are in spacings. In 3D this is done twice: within the boundary's faces, and then inside.
"""

from dataclasses import dataclass

import numpy as np
from mpi4py import MPI

from parrichards.arrays import Flags, Floats, Integers
from parrichards.nodes.cloud import seeds
from parrichards.nodes.cloud.chance import uniform
from parrichards.nodes.cloud.interfaces import Interfaces, tangents, unit
from parrichards.nodes.cloud.seeds import Admit, Spacing
from parrichards.nodes.cloud.thinning import thin_out
from parrichards.nodes.shapes.shape import Shape, halves, segments, side_lengths
from parrichards.nodes.shapes.tree import Tree, nearest, within
from parrichards.parallel.together import together

_APART = 0.55  # nodes on an interface are at least so far apart, and no point of it is much farther from one
_CLEARANCE = 0.65  # so a node that keeps this far from an interface has a cell that does not reach it
_NEAR = 0.75  # a node that is nearer to an interface gets a foot on it
_ALONG_CREASES = 0.4  # the least distance between the nodes on a crease
_BESIDE = 0.02  # a node looks for other interfaces from this far to each side of its own
_SAME = 1e-4  # points that are nearer together are one
_SAMPLING = {2: 0.1, 3: 0.33}  # the distance between the lines on which an interface is sampled, by dimension
_LINES = 3  # at most so many of them pass side by side through one box
_THINNEST = 3e-4  # a thinner layer has no matching nodes, and acts through its resistance alone
_MARGIN = 0.0137035999  # of the domain: it keeps the boxes from meeting at round numbers, where interfaces often are
_OVERLAP = 1.02  # samples reach past their boxes, since an interface may run exactly between two


def split_curves(curves: tuple[Floats, ...], interfaces: Interfaces) -> tuple[Floats, ...]:
    """The curves, with a corner wherever an interface meets one."""
    if not interfaces.exist:
        return curves
    lines = np.concatenate([segments(curve) for curve in curves])
    firsts = np.cumsum([0, *(len(curve) - 1 for curve in curves)])
    steps, past = lines[:, 1] - lines[:, 0], 1e-3  # an interface may pass exactly between two segments
    line, t = interfaces.crossings(lines[:, 0] - past * steps, lines[:, 1] + past * steps)
    t = t * (1 + 2 * past) - past
    own = abs(t - 0.5) < 0.5 + 1e-9
    line, t = line[own], t[own]
    parts = []
    for first, curve in zip(firsts, curves, strict=False):
        cuts = (line + t)[(line >= first) & (line < first + len(curve) - 1)] - first
        cuts = np.where(abs(cuts - np.rint(cuts)) < 1e-9, np.rint(cuts), cuts)
        stations = np.union1d(np.arange(len(curve)), cuts)
        path = np.column_stack([np.interp(stations, np.arange(len(curve)), x) for x in curve.T])
        ends = np.union1d([0, len(path) - 1], np.searchsorted(stations, cuts))
        parts += [path[start : end + 1] for start, end in zip(ends, ends[1:], strict=False)]
    return tuple(parts)


@dataclass(frozen=True)
class Conformer:
    """Places nodes on the interfaces, either within the faces of a 3D shape or inside the shape."""

    comm: MPI.Intracomm
    shape: Shape
    interfaces: Interfaces
    spacing: Spacing
    on_faces: bool
    walls: Tree  # what bounds the faces or the inside

    def add_nodes(self, fixed: Floats, seed: int, admit: Admit) -> Floats:
        """Collective. Returns this rank's part of the `fixed` nodes, which are on the walls, and of the new ones."""
        if not self.interfaces.exist:
            return fixed
        samples = self._on_faces(admit) if self.on_faces else self._inside(seed, admit)
        with together(self.comm):
            local = self.spacing(samples)
            clear = self._clear_of_walls(samples, _APART * local)
            offers = [self._feet(fixed), (samples[clear], _APART * local[clear])]
        fixed, new = thin_out(self.comm, fixed, offers, seed)
        with together(self.comm):
            creases = self._creases(new)
            radii = (_ALONG_CREASES if self.shape.dim - self.on_faces == 3 else _SAME) * self.spacing(creases)
        creases = thin_out(self.comm, fixed[:0], [(creases, radii)], seed)[1]
        with together(self.comm):
            offers = [(creases, _SAME * self.spacing(creases)), self._feet(np.concatenate([new, creases]))]
        return np.concatenate(thin_out(self.comm, np.concatenate([fixed, new]), offers, seed))

    def are_clear(self, points: Floats, spacing: Spacing) -> Flags:
        """Collective. Which of these nodes keep their distance from every interface."""
        clear = np.ones(len(points), bool)
        if self.interfaces.exist:
            with together(self.comm):
                local = spacing(points)
                source, _, _, distance = self._perpendiculars(points, local, 12)
            clear[source[distance < _CLEARANCE * local[source]]] = False
        return clear

    def _inside(self, seed: int, admit: Admit) -> Floats:
        """Collective. Points on the interfaces: where they cross lines along the axes, through small boxes."""
        shape, dim = self.shape, self.shape.dim

        def judge(boxes: Floats) -> tuple[Floats, Flags]:
            sizes, due = boxes[:, 1] - boxes[:, 0], np.zeros(len(boxes))
            crossed = self.interfaces.may_cross(*(boxes.mean(1) + side * _OVERLAP * sizes for side in (-0.5, 0.5)))
            due[crossed] = seeds.due_in_boxes(shape, self.spacing, boxes[crossed])
            return due, due * sizes.max(1) ** dim / sizes.prod(1) > (_LINES * _SAMPLING[dim]) ** dim

        margin = _MARGIN * (shape.high - shape.low)
        boxes, due = seeds.refined_boxes(self.comm, shape.low - margin, shape.high, judge, admit)
        sizes, found = boxes[:, 1] - boxes[:, 0], []
        counts = np.maximum(np.rint(sizes * (due / sizes.prod(1))[:, None] ** (1 / dim) / _SAMPLING[dim]), 1)
        shifts = 0.25 + uniform(seeds.relative(shape, boxes.mean(1)), seed, dim) / 2
        for axis in range(dim):
            grid = np.argwhere(np.ones(np.where(np.arange(dim) == axis, 1, _LINES)))
            box, k = np.nonzero((grid < counts[:, None]).all(2))
            start, end = np.tile(boxes[box, 0] + (grid[k] + shifts[box]) / counts[box] * sizes[box], (2, 1, 1))
            past = (_OVERLAP - 1) / 2 * sizes[box, axis]
            start[:, axis], end[:, axis] = boxes[box, 0, axis] - past, boxes[box, 1, axis] + past
            found.append(self._crossings(start, end))
        return np.concatenate(found)

    def _on_faces(self, admit: Admit) -> Floats:
        """Collective. Points where the interfaces meet the faces: on lines from the middles of small triangles."""

        def corners(triangles: Floats) -> Floats:
            return triangles + (_OVERLAP - 1) * (triangles - triangles.mean(1, keepdims=True))

        def judge(triangles: Floats) -> tuple[Floats, Flags]:
            crossed = self.interfaces.may_cross(corners(triangles).min(1), corners(triangles).max(1))
            size = crossed * side_lengths(triangles).max(1) / self.spacing(triangles.mean(1))
            return size**2 / 4, size > _SAMPLING[3]

        mine = np.array_split(self.shape.facets, self.comm.size)[self.comm.rank]
        triangles = seeds.refine(self.comm, mine, np.zeros(len(mine), np.int8), judge, halves, admit)[0]
        return self._crossings(np.repeat(triangles.mean(1), 3, axis=0), corners(triangles).reshape(-1, 3))

    def _crossings(self, start: Floats, end: Floats) -> Floats:
        with together(self.comm):
            line, t = self.interfaces.crossings(start, end)
        return start[line] + t[:, None] * (end - start)[line]

    def _clear_of_walls(self, points: Floats, distances: Floats) -> Flags:
        clear = nearest(self.walls, points, distances)[0] < 0
        return clear if self.on_faces else clear & self.shape.contains(points)

    def _perpendiculars(self, points: Floats, local: Floats, halvings: int) -> tuple[Integers, Floats, Floats, Floats]:
        """Where lines through the points meet interfaces: each meeting's point, place, line and rough distance.

        A plane that lines at right angles meet at distances d_k is 1 / sqrt(sum 1 / d_k^2) away.
        """
        dim, reach = self.shape.dim, _NEAR * np.sqrt(self.shape.dim - self.on_faces) * local[:, None]
        source = np.flatnonzero(self.interfaces.may_cross(points - reach, points + reach))
        if self.on_faces:
            pair, facet, _ = within(self.shape.tree, points[source], 1e-2 * local[source])
            _, first = np.unique(pair * (self.shape.face.max() + 1) + self.shape.face[facet], return_index=True)
            source, frames = source[pair[first]], tangents(self.shape.normals[facet[first]])
        else:
            frames = np.tile(np.eye(dim), (len(source), 1, 1))
        source, directions = np.repeat(source, frames.shape[1]), frames.reshape(-1, dim)
        steps = reach[source] * directions
        line, t = self.interfaces.crossings(points[source] - steps, points[source] + steps, halvings)
        least = np.full(len(source), np.inf)
        np.minimum.at(least, line, abs(2 * t - 1) * reach[source[line], 0] + 1e-100)
        distance = (least.reshape(frames.shape[:2]) ** -2.0).sum(1)[line // frames.shape[1]] ** -0.5
        return source[line], points[source[line]] + (2 * t - 1)[:, None] * steps[line], directions[line], distance

    def _creases(self, points: Floats) -> Floats:
        """Points near these nodes at which their interfaces bend sharply or meet others, as at the mouth of a seam."""
        if self.on_faces:
            return points[:0]
        local = self.spacing(points)
        normals = self.interfaces.normals_at(points, local)
        source = np.tile(np.flatnonzero(np.isfinite(normals[:, 0])), 2)
        sides = np.repeat([-_BESIDE, _BESIDE], len(source) // 2) * local[source]
        beside, met, direction, _ = self._perpendiculars(
            points[source] + sides[:, None] * normals[source], local[source], 52
        )
        source = source[beside]
        other = abs(((met - points[source]) * normals[source]).sum(1)) > _SAME * local[source]
        source, met, direction = source[other], met[other], direction[other]
        theirs = self.interfaces.normals(met, direction, local[source])
        found = self.interfaces.creases(np.array([points[source], met]), np.array([normals[source], theirs]))
        near = np.linalg.norm(found - points[source], axis=1) < 2 * local[source]
        return found[near][self._clear_of_walls(found[near], _BESIDE * local[source[near]])]

    def _feet(self, points: Floats) -> tuple[Floats, Floats]:
        """The feet of the perpendiculars on interfaces near these nodes, and how near another node makes each needless.

        A node at a height d over an interface whose nodes are h apart keeps its cell off it if its foot is within
        about d^2 / h of one of them.
        """
        local = self.spacing(points)
        source, foot, direction, _ = self._perpendiculars(points, local, 52)
        node, local = points[source], local[source]
        keep = ((foot - node) ** 2).sum(1) > (_THINNEST * local) ** 2
        for _ in range(2):  # the second pass takes the normal at the foot itself, where the interface is curved
            node, local, foot, direction = (values[keep] for values in (node, local, foot, direction))
            normal = self.interfaces.normals(foot, direction, local)
            keep = np.isfinite(normal).all(1)
            node, local, foot, normal = (values[keep] for values in (node, local, foot, normal))
            if self.on_faces:
                outward = self.shape.normals[nearest(self.shape.tree, foot, np.full(len(foot), np.inf))[0]]
                normal = unit(normal - outward * (normal * outward).sum(1, keepdims=True))
            height = ((foot - node) * normal).sum(1)
            guess, reach = node + height[:, None] * normal, height[:, None] / 2 * normal
            if self.on_faces:
                guess = nearest(self.shape.tree, guess, abs(height))[1]
            keep = (abs(height) > _THINNEST * local) & (abs(height) < _NEAR * local)
            foot, direction = np.full(foot.shape, np.nan), normal
            foot[keep] = guess[keep] + self.interfaces.nearest_crossing(guess[keep], reach[keep])[:, None] * reach[keep]
            keep = np.isfinite(foot).all(1)
        foot, height, local = foot[keep], np.linalg.norm(foot - node, axis=1)[keep], local[keep]
        radius = height * np.clip(height / local, 0.2, _NEAR)
        keep = self._clear_of_walls(foot, 0.2 * height)
        if self.on_faces:
            keep &= nearest(self.shape.tree, foot, 2e-3 * height)[0] >= 0
        return foot[keep], radius[keep]
