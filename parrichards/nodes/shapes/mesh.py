"""The points, the boundary and the named groups of a mesh file. Its cells serve only to find the boundary."""

from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from parrichards.arrays import Flags, Floats, Integers, listed
from parrichards.case import meshes
from parrichards.errors import InputError
from parrichards.nodes.shapes.shape import SHARP, Shape, area_vectors, facing, name_sides, runs

# The corners of each kind of cell's faces. Cells of higher order, such as "tetra10", list their corners first.
_FACES = {
    "line": [[0], [1]],
    "triangle": [[0, 1], [1, 2], [2, 0]],
    "quad": [[0, 1], [1, 2], [2, 3], [3, 0]],
    "tetra": [[0, 1, 2], [0, 1, 3], [0, 2, 3], [1, 2, 3]],
    "pyramid": [[0, 1, 2, 3], [0, 1, 4], [1, 2, 4], [2, 3, 4], [3, 0, 4]],
    "wedge": [[0, 1, 2], [3, 4, 5], [0, 1, 4, 3], [1, 2, 5, 4], [2, 0, 3, 5]],
    "hexahedron": [[0, 1, 2, 3], [4, 5, 6, 7], [0, 1, 5, 4], [1, 2, 6, 5], [2, 3, 7, 6], [3, 0, 4, 7]],
}


def from_mesh(path: Path) -> tuple[Shape, Floats]:
    """The shape, and the corners of the cells."""
    mesh = meshes.read_mesh(path)
    points = meshes.coordinates(mesh)
    dim = points.shape[1]
    solids = solid_cells(mesh, dim, path)
    facets, faces, parent = outer_facets(points, solids)
    groups = {name: members[parent] for name, members in _groups(mesh, faces, dim, path)}
    face, side, curves = _features(points, facets, list(groups.values()))
    shape = Shape(points[facets], face, name_sides(side, dim) | groups, curves)
    return shape, points[np.unique(np.concatenate([cells.ravel() for _, cells in solids]))]


def solid_cells(mesh: Any, dim: int, path: Path) -> list[tuple[str, Integers]]:
    """The kind and the corners of each block of cells that fill space."""
    solids = [_corners(block, path) for block in mesh.cells if block.dim == dim]
    if not solids:
        kinds = "triangles or quadrilaterals" if dim == 2 else "tetrahedra, wedges or hexahedra"
        raise InputError(f"domain.mesh: {path.name} has no {kinds}. To use points alone, give them as nodes.file.")
    return solids


def outer_facets(points: Floats, solids: list[tuple[str, Integers]]) -> tuple[Integers, Integers, Integers]:
    """The segments or triangles that bound these cells, facing out; the cells' outer faces; and each facet's face."""
    dim = points.shape[1]
    faces, centres = _outer_faces(points, solids)
    fans: list[tuple[Integers, Integers]] = [(faces[:, :dim], np.arange(len(faces)))]
    if dim == 3:
        quads = np.flatnonzero(faces[:, 3] >= 0)
        fans.append((faces[quads][:, [0, 2, 3]], quads))
    facets, parent = (np.concatenate(arrays) for arrays in zip(*fans, strict=True))
    vectors = area_vectors(points[facets])
    inward = (vectors * (points[facets].mean(1) - centres[parent])).sum(1) < 0
    facets[inward] = facets[inward, ::-1]
    return facets[vectors.any(1)], faces, parent[vectors.any(1)]


def _corners(block: Any, path: Path) -> tuple[str, Integers]:
    kind = block.type.rstrip("0123456789")
    if kind not in _FACES:
        raise InputError(f"domain.mesh: {path.name} has {block.type} cells. Use only these: {', '.join(_FACES)}.")
    return kind, np.asarray(block.data[:, : 1 + max(map(max, _FACES[kind]))], np.int64)


def _padded(corners: Integers) -> Integers:
    return np.pad(corners, ((0, 0), (0, 4 - corners.shape[1])), constant_values=-1)


def row_kinds(rows: Integers) -> Integers:
    """The same number for rows that hold the same set of points."""
    rows = np.sort(rows, axis=1)
    order = np.lexsort(rows.T)
    kinds = np.empty(len(rows), np.int64)
    kinds[order] = np.cumsum(np.r_[False, np.diff(rows[order], axis=0).any(1)])
    return kinds


def _outer_faces(points: Floats, solids: list[tuple[str, Integers]]) -> tuple[Integers, Floats]:
    """The faces that only one cell has, padded with -1, and that cell's centre."""
    faces = np.concatenate([_padded(cells[:, face]) for kind, cells in solids for face in _FACES[kind]])
    centres = np.concatenate([np.tile(points[cells].mean(1), (len(_FACES[kind]), 1)) for kind, cells in solids])
    kinds = row_kinds(faces)
    outer = np.bincount(kinds)[kinds] == 1
    return faces[outer], centres[outer]


def _groups(mesh: Any, faces: Integers, dim: int, path: Path) -> Iterator[tuple[str, Flags]]:
    """Each name that the file gives to a part of the boundary, and the faces in it."""
    found = {name: np.asarray((np.isin(faces, nodes) | (faces < 0)).all(1)) for name, nodes in mesh.point_sets.items()}
    for name, rows in meshes.cell_sets(mesh, dim - 1).items():
        blocks = zip(mesh.cells, rows, strict=False)
        cells = [
            _padded(_corners(b, path)[1][np.asarray(r, int)]) for b, r in blocks if b.dim == dim - 1 and r is not None
        ]
        if sum(map(len, cells)):
            kinds = row_kinds(np.concatenate([faces, *cells]))
            found[name] = np.isin(kinds[: len(faces)], kinds[len(faces) :])
    return ((name, members) for name, members in found.items() if members.any())


def _features(points: Floats, facets: Integers, groups: list[Flags]) -> tuple[Integers, Integers, tuple[Floats, ...]]:
    """Each facet's smooth face and its side, and the curves between corners."""
    from scipy import sparse
    from scipy.sparse.csgraph import connected_components

    def components(pairs: Integers) -> Integers:
        joins = sparse.coo_matrix((np.ones(len(pairs)), tuple(pairs.T)), (len(facets), len(facets)))
        return connected_components(joins, directed=False)[1]

    dim = points.shape[1]
    rims = np.concatenate([np.delete(facets, k, axis=1) for k in range(dim)])
    kinds = row_kinds(rims)
    order = np.argsort(kinds, kind="stable")
    twin = np.flatnonzero(np.diff(kinds[order]) == 0)
    pairs, rims = np.column_stack([order[twin], order[twin + 1]]) % len(facets), rims[order[twin]]

    vectors, shell = area_vectors(points[facets]), components(pairs)
    enclosed = np.bincount(shell, vectors[:, -1] * (points[facets, -1].mean(1) - points[:, -1].min()))
    side = np.where(enclosed[shell] > 0, facing(points[facets]), -1)
    normals = vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
    smooth = (normals[pairs[:, 0]] * normals[pairs[:, 1]]).sum(1) >= SHARP
    for labels in groups if dim == 3 else [side, *groups]:
        smooth &= labels[pairs[:, 0]] == labels[pairs[:, 1]]
    face = components(pairs[smooth])
    if dim == 2:
        lines, labels = facets, face
    else:
        lines, labels = rims[~smooth], np.sort(face[pairs[~smooth]], axis=1) @ [len(facets), 1]
    paths = [points[chain] for chain in _chains(lines, labels)] or [points[facets[0, :2]]]  # a ball has no ridge
    return (
        face,
        side,
        tuple(path[r.start : r.stop + 1] for path in paths for r in runs(path, np.zeros(len(path) - 1, int))),
    )


def _chains(lines: Integers, labels: Integers) -> Iterator[list[int]]:
    """The longest paths of points along lines of one label."""
    links: dict[tuple[int, int], list[int]] = defaultdict(list)
    for (a, b), label in zip(listed(lines), listed(labels), strict=True):
        links[label, a].append(b)
        links[label, b].append(a)
    for label, start in sorted(links, key=lambda key: len(links[key]) == 2):  # ends before the points of loops
        while links[label, start]:
            chain = [start]
            while links[label, chain[-1]]:
                chain.append(links[label, chain[-1]].pop())
                links[label, chain[-1]].remove(chain[-2])
            yield chain
