"""Making a cloud: seeds, evened out by letting near neighbours push each other apart."""

import numpy as np
from mpi4py import MPI

from parrichards.arrays import Floats, Integers
from parrichards.jit import kernel
from parrichards.nodes.cloud import seeds
from parrichards.nodes.cloud.conforming import Conformer, split_curves
from parrichards.nodes.cloud.interfaces import Interfaces
from parrichards.nodes.cloud.seeds import Admit, Spacing
from parrichards.nodes.shapes.shape import Shape
from parrichards.nodes.shapes.tree import Tree, nearest
from parrichards.nodes.shapes.vectors import dot, minus, put, row
from parrichards.nodes.stages import Report
from parrichards.parallel.neighbours import Surroundings
from parrichards.parallel.points import bisect, curve_keys, route
from parrichards.parallel.together import together

_PUSHES = (7, 11)  # after each search for neighbours. Nodes move most at first, so the first search serves fewer.
_PUSHERS = {2: 11, 3: 18}  # the neighbours that push a node
_RANGE = 1.5  # all lengths here are in spacings
_LONGEST_MOVE = 0.25
_CLEARANCE = 0.4  # from the boundary, or on a face from its rim; more than a move, so that no node can jump out


def generate(
    comm: MPI.Intracomm,
    shape: Shape,
    interfaces: Interfaces,
    spacing: Spacing,
    crowding: float,
    seed: int,
    admit: Admit,
    report: Report,
) -> Floats:
    """Collective. This rank's part of a cloud that is the same, to the last bit, for any number of ranks.

    Nodes are placed on the curves, then on the faces and then inside, and those placed earlier stay where they are.
    On the boundary and the interfaces they are `crowding` times closer together than the spacing.
    """

    def fine(points: Floats) -> Floats:
        return spacing(points) / crowding

    with together(comm):
        points = seeds.on_curves(shape, split_curves(shape.curves, interfaces), fine)
        points = np.array_split(points, comm.size)[comm.rank]
    for on_faces in (True, False)[3 - shape.dim :]:
        report("placing nodes " + ("on the boundary" if on_faces else "inside"))
        walls, local = (seeds.ridges(shape), fine) if on_faces else (shape.tree, spacing)
        conformer = Conformer(comm, shape, interfaces, fine, on_faces, walls)
        fixed = conformer.add_nodes(points, seed, admit)
        free = (seeds.on_faces if on_faces else seeds.inside)(comm, shape, local, seed, admit)
        if not on_faces:
            report("evening out the nodes")
        fixed, free = _relax(comm, shape, local, fixed, free[conformer.are_clear(free, local)], on_faces, walls)
        points = np.concatenate([fixed, free[conformer.are_clear(free, local)]])
    return points


def _relax(
    comm: MPI.Intracomm, shape: Shape, spacing: Spacing, fixed: Floats, free: Floats, on_faces: bool, walls: Tree
) -> tuple[Floats, Floats]:
    """Collective. This rank's new part of the fixed nodes, and of the free ones."""
    points = np.concatenate([fixed, free])
    points, is_free = route(comm, bisect(comm, points), points, np.arange(len(points)) >= len(fixed))
    order = np.argsort(curve_keys(points, shape.low, shape.high))
    points, nodes = points[order], np.flatnonzero(is_free[order])
    dim = shape.dim - on_faces
    face = np.full(len(points) * on_faces, -1)
    if on_faces:
        face[nodes] = shape.face[nearest(shape.tree, points[nodes], np.full(len(nodes), np.inf))[0]]
    for pushes in _PUSHES:
        around = Surroundings(comm, points, nodes, _PUSHERS[shape.dim])
        neighbours, _ = around.nearest(nodes)
        if on_faces:  # a node does not feel those on another face, which may be just across a slit or a sharp toe
            theirs = around.halo.extend(face)[neighbours]
            neighbours[(theirs >= 0) & (theirs != face[nodes, None])] = -1
        with together(comm):
            local = spacing(points)
        local, moving = around.halo.extend(local), around.points
        near = np.flatnonzero(
            nearest(walls, points[nodes], (_CLEARANCE + pushes * _LONGEST_MOVE) * local[nodes])[0] >= 0
        )
        for _ in range(pushes):
            moved = _push(moving, local, nodes, neighbours, dim)
            allowed = np.ones(len(nodes), bool)
            if on_faces:
                after, moved, _ = nearest(shape.tree, moved, local[nodes])
                allowed = face[nodes] == shape.face[after]
            allowed[near] &= nearest(walls, moved[near], _CLEARANCE * local[nodes[near]])[0] < 0
            moved[~allowed] = moving[nodes[~allowed]]
            _place(moving, nodes, moved)
            around.halo.exchange(moving)
        points = moving[: len(points)]
    return np.delete(points, nodes, axis=0), points[nodes]


@kernel
def _place(points: Floats, nodes: Integers, places: Floats) -> None:
    for n, node in enumerate(nodes):
        put(points, node, row(places, n))


@kernel
def _push(points: Floats, spacing: Floats, nodes: Integers, neighbours: Integers, dim: int) -> Floats:
    """Where the nodes go next. Forces are summed in integers, so that the neighbours' order cannot matter."""
    moved = np.empty((len(nodes), points.shape[1]))
    unit = 2.0**-30
    for n, i in enumerate(nodes):
        p, x, y, z = row(points, i), 0, 0, 0
        scale = 1 / (_RANGE**2 * spacing[i] ** (dim - 1) * unit)
        for k in range(neighbours.shape[1]):
            j = neighbours[n, k] if neighbours[n, k] >= 0 else i
            away, mean = minus(p, row(points, j)), (spacing[i] + spacing[j]) / 2
            distance = np.sqrt(dot(away, away))
            overlap = max(_RANGE * mean - distance, 0.0) * (distance > 0)
            # The force is (1 - distance / range)^2, in proportion to a face's area. That keeps the pressure even
            # where the spacing changes.
            force = overlap**2 * scale / ((distance + 1e-100) * (mean if dim == 2 else 1.0))
            x, y, z = x + int(force * away[0]), y + int(force * away[1]), z + int(force * away[2])
        move = x * unit, y * unit, z * unit
        scale = spacing[i] * min(0.7, _LONGEST_MOVE / np.sqrt(dot(move, move) + 1e-300))
        put(moved, n, (p[0] + scale * move[0], p[1] + scale * move[1], p[2] + scale * move[2]))
    return moved
