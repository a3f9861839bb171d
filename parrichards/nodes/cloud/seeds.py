"""First positions for the nodes: evenly along the curves, and roughly so on the faces and inside.

Faces and the inside are cut into parts that are each due less than one node. Walking through the parts along a
space-filling curve, a node is placed wherever the running sum of what is due passes a whole number.
"""

from collections.abc import Callable
from math import prod
from typing import Any

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray

from parrichards.arrays import Flags, Floats
from parrichards.nodes.cloud.chance import uniform
from parrichards.nodes.shapes.shape import Shape, area_vectors, halves, segments, side_lengths
from parrichards.nodes.shapes.tree import Tree, nearest, plant
from parrichards.parallel.points import curve_keys, level, sort
from parrichards.parallel.together import together

Spacing = Callable[[Floats], Floats]
Judge = Callable[[Floats], tuple[Floats, Flags]]  # the nodes that each part is due, and whether it is too large
Admit = Callable[[int], None]  # collective; is told that there will be at least so many nodes, and may refuse them

_MARGIN = 0.5  # in spacings: the strip along a boundary that the nodes on it stand for
_ONE = 2**24  # what is due is summed in integers, which gives the same on any number of ranks


def on_curves(shape: Shape, curves: tuple[Floats, ...], spacing: Spacing) -> Floats:
    """The corners, and the nodes between them. Every rank makes all of these few."""
    from scipy.spatial import cKDTree

    points = np.concatenate([[curve[end] for curve in curves for end in (0, -1)], *(
        _along(curve, spacing) for curve in curves
    )])  # fmt: skip
    repeats = cKDTree(points).query_pairs(1e-9 * shape.diagonal, output_type="ndarray")
    return np.delete(points, repeats[:, 1], axis=0)


def ridges(shape: Shape) -> Tree:
    return plant(np.concatenate([segments(curve) for curve in shape.curves]))


def on_faces(comm: MPI.Intracomm, shape: Shape, spacing: Spacing, seed: int, admit: Admit) -> Floats:
    """Collective. This rank's part of the nodes on the faces of a 3D shape."""

    def judge(triangles: Floats) -> tuple[Floats, Flags]:
        local = spacing(triangles.mean(1))
        due = np.linalg.norm(area_vectors(triangles), axis=1) / local**2
        return due, (due > 0.125) | (side_lengths(triangles).max(1) > 2 * local)

    mine = np.array_split(np.arange(len(shape.facets)), comm.size)[comm.rank]
    triangles, due, face = refine(comm, shape.facets[mine], shape.face[mine], judge, halves, admit)
    chances = uniform(relative(shape, triangles.mean(1)), seed, 2)
    chances = np.where(chances.sum(1, keepdims=True) > 1, 1 - chances, chances)
    points = triangles[:, 0] + (chances[..., None] * (triangles[:, 1:] - triangles[:, :1])).sum(1)
    spare = int(shape.face.max()).bit_length()
    points = _choose(
        comm, face.astype(np.int64) << (60 - spare) | curve_keys(points, shape.low, shape.high) >> spare, points, due
    )
    with together(comm):
        return points[nearest(ridges(shape), points, _MARGIN * spacing(points))[0] < 0]


def inside(comm: MPI.Intracomm, shape: Shape, spacing: Spacing, seed: int, admit: Admit) -> Floats:
    """Collective. This rank's part of the nodes off the boundary."""

    def judge(boxes: Floats) -> tuple[Floats, Flags]:
        due = due_in_boxes(shape, spacing, boxes)
        return due, due > (0.25 if shape.dim == 2 else 0.75)

    boxes, due = refined_boxes(comm, shape.low, shape.high, judge, admit)
    centres = (boxes[:, 0] + boxes[:, 1]) / 2
    points = centres + (uniform(relative(shape, centres), seed, shape.dim) - 0.5) * (boxes[:, 1] - boxes[:, 0])
    points = _choose(comm, curve_keys(points, shape.low, shape.high), points, due)
    with together(comm):
        points = points[shape.contains(points)]
        return points[nearest(shape.tree, points, _MARGIN * spacing(points))[0] < 0]


def refined_boxes(comm: MPI.Intracomm, low: Floats, high: Floats, judge: Judge, admit: Admit) -> list[Floats]:
    """Collective. This rank's part of the boxes that `refine` makes of one, and what each is due."""
    root = np.array([[low, high]])[: comm.rank == 0]
    return refine(comm, root, np.zeros(len(root), np.int8), judge, split_boxes, admit)[:2]


def due_in_boxes(shape: Shape, spacing: Spacing, boxes: Floats) -> Floats:
    """How many nodes each box (n, 2, dim) would hold if it were wholly inside; none if it is wholly outside."""
    points, sizes = (boxes[:, 0] + boxes[:, 1]) / 2, boxes[:, 1] - boxes[:, 0]
    near = shape.contains(points)
    out = np.flatnonzero(~near)
    facet, points[out], _ = nearest(shape.tree, points[out], np.linalg.norm(sizes[out], axis=1) / 2)
    near[out] = facet >= 0
    due = np.where(near, prod(sizes.T), 0.0)
    due[near] /= spacing(points[near]) ** shape.dim
    return due


def split_boxes(boxes: Floats) -> Floats:
    """Each box's two halves, one after the other."""
    rows, axis = 2 * np.arange(len(boxes)), np.argmax((boxes[:, 1] - boxes[:, 0]).astype(np.float32), axis=1)
    parts = np.repeat(boxes, 2, axis=0)
    parts[rows, 1, axis] = parts[rows + 1, 0, axis] = (parts[rows, 0, axis] + parts[rows, 1, axis]) / 2
    return parts


def _along(curve: Floats, spacing: Spacing) -> Floats:
    while True:
        middles, lengths = (curve[:-1] + curve[1:]) / 2, np.linalg.norm(np.diff(curve, axis=0), axis=1)
        due = lengths / spacing(middles)
        long = np.flatnonzero((due > 0.125) | (lengths > lengths.sum() / 64))
        if not len(long):
            break
        curve = np.insert(curve, long + 1, middles[long], axis=0)
    sums = np.r_[0, np.cumsum(due)]
    steps = np.diff(curve, axis=0) / lengths[:, None]
    turning = np.linalg.norm(np.diff(steps, axis=0), axis=1).sum()
    # A hole far smaller than the spacing still needs nodes all around it.
    count = max(round(sums[-1]), 1, min(int(turning / 0.75), 8))
    stations = np.arange(1, count) * sums[-1] / count
    return np.column_stack([np.interp(stations, sums, x) for x in curve.T])


def refine(
    comm: MPI.Intracomm,
    parts: Floats,
    labels: NDArray[Any],
    judge: Judge,
    halve: Callable[[Floats], Floats],
    admit: Admit,
) -> list[NDArray[Any]]:
    """Collective. Halve parts until none is judged too large. Returns those due anything, that and their labels."""
    finished: list[tuple[Floats, Floats, NDArray[Any]]] = []
    while waiting := comm.allreduce(len(parts)):
        admit(int(comm.allreduce(sum(due.sum() for _, due, _ in finished))) + waiting // 8)
        parts, labels = level(comm, parts, labels)
        with together(comm):
            due, large = judge(parts)
        small = ~large & (due > 0)
        finished.append((parts[small], due[small], labels[small]))
        parts, labels = halve(parts[large]), np.repeat(labels[large], 2)
    return [np.concatenate(arrays) for arrays in zip(*finished, strict=True)]


def _choose(comm: MPI.Intracomm, keys: NDArray[Any], points: Floats, due: Floats) -> Floats:
    points, counts = sort(comm, keys, points, np.rint(due * _ONE).astype(np.int64))
    sums = np.cumsum(counts) + (comm.exscan(int(counts.sum())) or 0) + _ONE // 2
    return points[sums // _ONE > (sums - counts) // _ONE]


def relative(shape: Shape, points: Floats) -> Floats:
    """Positions in the shape's box, from 0 to 1."""
    return (points - shape.low) / (shape.high - shape.low)
