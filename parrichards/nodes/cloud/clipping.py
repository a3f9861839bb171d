"""Kernels that measure a node's Voronoi cell: the part of the domain that is nearer to it than to any other node.

The cell is first found as a convex polyhedron, which ignores the domain. The boundary's facets are then clipped to it,
and what they hide is taken from its faces. Only polygons are clipped, one at a time, so no decision about the cell's
topology can go wrong where many nodes lie on one sphere, as on a lattice.

Everything is measured from the node. A plane is a normal and a distance; the cell is on its near side. In a section a
polygon is a segment.
"""

from typing import NamedTuple

import numpy as np

from parrichards.arrays import Flags, Floats, Integers
from parrichards.jit import called, inline, kernel
from parrichards.nodes.shapes.vectors import Vector, along, corner, cross, dot, minus, put, row, times

_ROOM = 61  # corners of a clipped polygon
_ROUNDING = 1e-13  # of a cell's size: a plane that cuts off less leaves the cell as it is
_GRAZING = 1e-9  # of the same: a face that comes this close to a cutting plane may bound the new face


class Polygons(NamedTuple):
    """Polygon k has the corners from `starts[k]` up to `starts[k + 1]`."""

    starts: Integers
    corners: Floats

    @property
    def owner(self) -> Integers:
        """The polygon of each corner."""
        return np.repeat(np.arange(len(self.starts) - 1), np.diff(self.starts))

    def take(self, which: Flags) -> "Polygons":
        return Polygons(np.r_[0, np.cumsum(np.diff(self.starts)[which])], self.corners[which[self.owner]])


@kernel
def convex_cells(
    points: Floats, nodes: Integers, neighbours: Integers, limits: Floats, outlined: Flags
) -> tuple[Floats, Floats, Floats, Integers, Integers, Integers, Floats]:
    """Cut a cube that just holds the ball of each node's limit by the planes halfway to its neighbours, nearest first.

    Returns the faces' areas (nodes, k) and centroids (nodes, k, dim), and the cells' radii. Then, for each face of the
    `outlined` cells: its place in `nodes`, its column in `neighbours` or -1 for the cube's, and its polygon.
    """
    dim, width = points.shape[1], neighbours.shape[1]
    areas, centres, radii = np.zeros(neighbours.shape), np.zeros((len(nodes) * width, dim)), np.zeros(len(nodes))
    most = 2 * dim + width
    polygons, spare, planes = np.empty((most * _ROOM, 3)), np.empty((_ROOM, 4)), np.empty((most, 4))
    counts, live, reach, heights = np.empty(most, np.int64), np.empty(most, np.int64), np.empty(most), np.empty(most)
    places, columns, starts, corners = [0][:0], [0][:0], [0], [0.0][:0]
    for n, node in enumerate(nodes):
        size, radius, alive = 1.01 * limits[n], np.inf, 2 * dim
        for face in range(alive):
            counts[face], live[face], reach[face] = _cube_face(polygons, planes, face, size, dim), face, 2 * size
        for k in range(width):
            if neighbours[n, k] < 0:
                continue
            d = minus(row(points, neighbours[n, k]), row(points, node))
            distance = np.sqrt(dot(d, d)) / 2
            if distance > radius:
                break
            normal, highest = times(d, 0.5 / distance), -size
            for place in range(alive):
                face = live[place]
                heights[face] = _highest(polygons, face * _ROOM, counts[face], normal) - distance
                highest = max(highest, heights[face])
            if highest <= _ROUNDING * size:
                continue
            new, kept = 2 * dim + k, 0
            planes[new, 0], planes[new, 1], planes[new, 2], planes[new, 3] = normal[0], normal[1], normal[2], distance
            counts[new] = _start_face(polygons, new * _ROOM, normal, distance, 2 * size, dim)
            radius = 0.0
            for place in range(alive):
                face = live[place]
                if heights[face] > -_GRAZING * size:
                    counts[new] = _clip(polygons, new * _ROOM, counts[new], row(planes, face), planes[face, 3], spare)
                    counts[face] = _clip(polygons, face * _ROOM, counts[face], normal, distance, spare)
                    reach[face] = _farthest(polygons, face * _ROOM, counts[face])
                if counts[face]:
                    live[kept], radius = face, max(radius, reach[face])
                    kept += 1
            live[kept], reach[new] = new, _farthest(polygons, new * _ROOM, counts[new])
            alive, radius = kept + (counts[new] > 0), max(radius, reach[new])
        for face in live[:alive]:
            k, radii[n] = face - 2 * dim, max(radii[n], reach[face])
            if k >= 0:
                areas[n, k], moment = _measure(polygons, face * _ROOM, counts[face], dim)
                put(centres, n * width + k, times(moment, 1 / max(areas[n, k], 1e-300)))
            if outlined[n]:
                places.append(n)
                columns.append(max(k, -1))
                starts.append(starts[-1] + counts[face])
                for vertex in range(face * _ROOM, face * _ROOM + counts[face]):
                    for axis in range(0, 3, 4 - dim):
                        corners.append(polygons[vertex, axis])
    return (
        areas,
        centres.reshape(len(nodes), width, dim),
        radii,
        np.array(places),
        np.array(columns),
        np.array(starts),
        np.array(corners).reshape(starts[-1], dim),
    )


@kernel
def boundary_pieces(
    points: Floats, nodes: Integers, neighbours: Integers, places: Integers, near: Integers, facets: Floats
) -> tuple[Integers, Floats]:
    """Clip the facets `near` to the cells of these places in `nodes`. Returns each simplex's pair, and itself."""
    dim = points.shape[1]
    polygon, spare = np.empty((_ROOM, 3)), np.empty((_ROOM, 4))
    sources, corners = [0][:0], [0.0][:0]
    for pair, n in enumerate(places):
        origin, count = row(points, nodes[n]), dim
        for k in range(dim):
            put(polygon, k, minus(corner(facets, near[pair], k), origin))
        for k in range(neighbours.shape[1]):
            if neighbours[n, k] >= 0 and count:
                d = minus(row(points, neighbours[n, k]), origin)
                count = _clip(polygon, 0, count, d, dot(d, d) / 2, spare)
        for k in range(count - dim + 1):
            sources.append(pair)
            for vertex in range(dim):
                for axis in range(0, 3, 4 - dim):
                    corners.append(polygon[k + vertex if vertex else 0, axis])
    return np.array(sources), np.array(corners).reshape(len(sources), dim, dim)


@kernel
def parts_inside(
    places: Integers, faces: Polygons, firsts: Integers, pieces: Floats, eyes: Floats
) -> tuple[Floats, Floats, Floats, Integers, Floats]:
    """The part of each convex face that is inside the domain: its area, centroid, farthest corner and polygon.

    The cell at place n has the boundary pieces from `firsts[n]` up to `firsts[n + 1]`, and a point `eyes[n]` inside
    both it and the domain. A ray from there leaves the domain at a piece that faces away, and enters it again at one
    that faces back. So the part inside is the face, less the shadows of the first kind, plus those of the second.
    The area and the centroid are exact; the polygon is so where the boundary is convex.
    """
    dim = eyes.shape[1]
    areas, centres, radii = np.zeros(len(places)), np.zeros((len(places), dim)), np.zeros(len(places))
    polygons, spare, depths = np.empty((2 * _ROOM, 3)), np.empty((_ROOM, 4)), np.empty(_ROOM)
    cones, signs = _cones(firsts, pieces, eyes)
    starts, corners = [0], [0.0][:0]
    for face, n in enumerate(places):
        first, count, eye = faces.starts[face], faces.starts[face + 1] - faces.starts[face], row(eyes, n)
        for k in range(count):
            put(polygons, k, row(faces.corners, first + k))
        (area, moment), trimmed = _measure(polygons, 0, count, dim), count
        depths[:count] = 0.0
        for piece in range(firsts[n], firsts[n + 1]):
            left, sides = count, piece * (dim + 1)
            for k in range(count):
                put(polygons, _ROOM + k, row(faces.corners, first + k))
            for side in range(sides, sides + dim):
                left = _clip(polygons, _ROOM, left, row(cones, side), dot(row(cones, side), eye), spare)
            if left:
                shadow, turning = _measure(polygons, _ROOM, left, dim)
                area, moment = area - signs[piece] * shadow, along(moment, turning, -signs[piece])
                for k in range(count):
                    ray, shaded = minus(row(faces.corners, first + k), eye), True
                    for side in range(sides, sides + dim):
                        shaded &= dot(row(cones, side), ray) <= 0
                    depths[k] += signs[piece] * shaded
                if signs[piece] > 0:
                    normal = row(cones, sides + dim)
                    trimmed = _clip(polygons, 0, trimmed, normal, dot(normal, corner(pieces, piece, 0)), spare)
        areas[face], centre = area, times(moment, 1 / max(area, 1e-300))
        put(centres, face, centre)
        for k in range(count):
            if depths[k] <= 0:
                radii[face] = max(radii[face], _farthest(faces.corners, first + k, 1))
        for k in range(0 if trimmed else dim):  # a rough boundary's planes may leave nothing of a sliver
            put(polygons, k, centre)
        starts.append(starts[-1] + max(trimmed, dim))
        for k in range(max(trimmed, dim)):
            for axis in range(0, 3, 4 - dim):
                corners.append(polygons[k, axis])
    return areas, centres, radii, np.array(starts), np.array(corners).reshape(starts[-1], dim)


@kernel
def _cones(firsts: Integers, pieces: Floats, eyes: Floats) -> tuple[Floats, Floats]:
    """For each piece, the outward normals of the sides of its shadow and then its own; and 1 if it faces away or -1."""
    dim = eyes.shape[1]
    cones, signs = np.empty((len(pieces) * (dim + 1), 3)), np.empty(len(pieces))
    for n in range(len(eyes)):
        for piece in range(firsts[n], firsts[n + 1]):
            a, b, c = corner(pieces, piece, 0), corner(pieces, piece, 1), corner(pieces, piece, dim - 1)
            normal = cross(minus(b, a), minus(c, a)) if dim == 3 else cross((0.0, 1.0, 0.0), minus(b, a))
            signs[piece] = 1.0 if dot(normal, minus(a, row(eyes, n))) > 0 else -1.0
            put(cones, piece * (dim + 1) + dim, normal)
            for k in range(dim):
                start = corner(pieces, piece, k)
                side = minus(corner(pieces, piece, (k + 1) % dim), start) if dim == 3 else (0.0, 1.0 - 2 * k, 0.0)
                put(cones, piece * (dim + 1) + k, times(cross(side, minus(start, row(eyes, n))), signs[piece]))
    return cones, signs


@inline
def _clip(polygons: Floats, first: int, count: int, normal: Vector, distance: float, spare: Floats) -> int:
    """Cut in place the convex polygon that starts at row `first`. Returns how many corners are left."""
    beyond = 0
    for k in range(count):
        point = _at(polygons, first + k)
        _set(spare, k, point)
        spare[k, 3] = dot(point, normal) - distance
        beyond += spare[k, 3] > 0
    if beyond == 0 or beyond == count:
        return count - beyond
    kept = 0  # each corner and each cut is written, and then kept or not, since a branch would be mispredicted
    for k in range(count):
        following = k + 1 if k + 1 < count else 0
        here, there, a = spare[k, 3], spare[following, 3], _at(spare, k)
        _set(polygons, first + kept, a)
        kept += (here <= 0) & (kept < _ROOM - 1)
        _set(polygons, first + kept, along(a, minus(_at(spare, following), a), here / (here - there)))
        kept += ((here > 0) != (there > 0)) & ((count > 2) | (k == 0)) & (kept < _ROOM - 1)
    return kept


@inline
def _at(polygons: Floats, k: int) -> Vector:
    place = np.uint64(k)  # unsigned, so that it is not tested for counting from the end
    return polygons[place, 0], polygons[place, 1], polygons[place, 2]


@inline
def _set(polygons: Floats, k: int, point: Vector) -> None:
    place = np.uint64(k)
    polygons[place, 0], polygons[place, 1], polygons[place, 2] = point


@inline
def _highest(polygons: Floats, first: int, count: int, normal: Vector) -> float:
    highest = -np.inf
    for k in range(first, first + count):
        height = dot(_at(polygons, k), normal)
        highest = height if height > highest else highest
    return highest


@inline
def _farthest(corners: Floats, first: int, count: int) -> float:
    square = 0.0
    for k in range(first, first + count):
        square = max(square, dot(row(corners, k), row(corners, k)))
    return float(np.sqrt(square))


@called
def _measure(polygons: Floats, first: int, count: int, dim: int) -> tuple[float, Vector]:
    """A polygon's area, and that times its centroid."""
    area, moment, a = 0.0, (0.0, 0.0, 0.0), _at(polygons, first)
    for k in range(first + dim - 1, first + count):
        b, c = _at(polygons, k), _at(polygons, k - 1)
        span = minus(b, a) if dim == 2 else times(cross(minus(b, a), minus(c, a)), 0.5)
        part = np.sqrt(dot(span, span))
        area, moment = area + part, along(moment, along(along(a, b, 1.0), c, dim - 2.0), part / dim)
    return area, moment


@inline
def _cube_face(polygons: Floats, planes: Floats, face: int, size: float, dim: int) -> int:
    axis, sign = (face // 2) * (4 - dim), 1.0 - 2 * (face % 2)
    across = (2 - axis, 1) if dim == 2 else ((axis + 1) % 3, (axis + 2) % 3)
    planes[face, 0] = planes[face, 1] = planes[face, 2] = 0.0
    planes[face, axis], planes[face, 3] = sign, size
    for k in range(2 * dim - 2):
        polygons[face * _ROOM + k, axis] = sign * size
        polygons[face * _ROOM + k, across[0]] = size if k in (1, 2) else -size
        polygons[face * _ROOM + k, across[1]] = (dim - 2) * (size if k > 1 else -size)
    return 2 * dim - 2


@inline
def _start_face(polygons: Floats, first: int, normal: Vector, distance: float, size: float, dim: int) -> int:
    """A segment or a triangle in a plane, which covers all of it that is within `size` of the node."""
    centre = times(normal, distance)
    u = cross(normal, (0.0, 1.0, 0.0) if dim == 2 or abs(normal[1]) < 0.7 else (1.0, 0.0, 0.0))
    u = times(u, 2 * size / np.sqrt(dot(u, u)))
    _set(polygons, first, along(centre, u, 1.0))
    _set(polygons, first + 1, along(centre, u, -1.0))
    if dim == 3:
        v = cross(normal, u)
        _set(polygons, first + 1, along(along(centre, u, -0.5), v, 0.87))
        _set(polygons, first + 2, along(along(centre, u, -0.5), v, -0.87))
    return dim
