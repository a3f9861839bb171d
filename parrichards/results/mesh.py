"""The triangles of a plane section, and lines through them: its rim, and the contours of a nodal field."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from parrichards.arrays import Flags, Floats, Integers, listed


@dataclass(frozen=True)
class Line:
    """Vertices on the mesh's edges, joined by straight segments."""

    edges: Integers  # (n, 2): the points between which each vertex lies
    shares: Floats  # (n,): how far it is from the first to the second
    triangles: Integers  # (n - 1,): the one in which each segment begins

    def along(self, values: Floats) -> Floats:
        """Values at the vertices, from those at the mesh's points."""
        first, second = values[self.edges[:, 0]], values[self.edges[:, 1]]
        return first + (self.shares * (second - first).T).T


@dataclass(frozen=True, eq=False)
class Mesh:
    points: Floats  # (n, 2)
    triangles: Integers  # (m, 3), anticlockwise. Edge k of a triangle is the one opposite its corner k.

    @cached_property
    def neighbours(self) -> Integers:
        """(m, 3): the triangle beyond each edge, or -1 at the rim."""
        ends = self.triangles[:, [1, 2, 0]].ravel(), self.triangles[:, [2, 0, 1]].ravel()
        keys = np.minimum(*ends).astype(np.int64) * len(self.points) + np.maximum(*ends)
        order = np.argsort(keys, kind="stable")
        shared = np.flatnonzero(np.diff(keys[order]) == 0)
        beyond = np.full(len(keys), -1)
        beyond[order[shared]], beyond[order[shared + 1]] = order[shared + 1] // 3, order[shared] // 3
        return beyond.reshape(-1, 3)

    @cached_property
    def rim(self) -> list[Line]:
        """Closed lines with the soil on their left: anticlockwise outside, and clockwise round a hole."""
        triangle, edge = np.nonzero(self.neighbours < 0)
        start, end = (self.triangles[triangle, (edge + turn) % 3] for turn in (1, 2))
        rings = [(np.append(start[chain], end[chain[-1]]), triangle[chain]) for chain in _chains(start, end)]
        return [Line(np.column_stack([ring, ring]), np.zeros(len(ring)), cut) for ring, cut in rings if len(ring) > 3]

    def contours(self, values: Floats, level: float) -> list[Line]:
        """Where a field that is linear in each triangle has this level. A point at the level counts as above it."""
        above = (values >= level)[self.triangles]
        crossed = np.flatnonzero((above[:, 0] != above[:, 1]) | (above[:, 0] != above[:, 2]))
        above, corners, rows = above[crossed], self.triangles[crossed], np.arange(len(crossed))
        following, next_above = np.roll(corners, -1, axis=1), np.roll(above, -1, axis=1)
        # Going round a triangle, the field falls through the level on one edge and rises through it on another.
        fall, rise = (above & ~next_above).argmax(axis=1), (~above & next_above).argmax(axis=1)
        enter = np.column_stack([corners[rows, fall], following[rows, fall]]).astype(np.int64)
        leave = np.column_stack([following[rows, rise], corners[rows, rise]]).astype(np.int64)
        lines = []
        for chain in _chains(enter @ [len(values), 1], leave @ [len(values), 1]):
            edges = np.vstack([enter[chain], leave[chain[-1:]]])
            high, low = values[edges].T
            lines.append(Line(edges, (high - level) / (high - low), crossed[chain]))
        return lines


def lattice_triangles(across: int, up: int) -> Integers:
    """Two in each cell of a grid of so many points, which are numbered upward first."""
    corner = np.arange(across * up, dtype=np.int32).reshape(across, up)[:-1, :-1].reshape(-1, 1, 1)
    return (corner + np.array([[0, up, up + 1], [0, up + 1, 1]], dtype=np.int32)).reshape(-1, 3)


def runs(flags: Flags) -> list[tuple[int, int]]:
    """The start and the stop of each unbroken run of true flags."""
    changes = np.flatnonzero(np.diff(flags, prepend=False, append=False))
    return [(first, stop) for first, stop in listed(changes.reshape(-1, 2))]


def _chains(starts: Integers, ends: Integers) -> Iterator[list[int]]:
    """The segments, by their numbers, joined end to start: first the open chains, then the loops."""
    leaving: dict[int, list[int]] = {}
    for segment, start in enumerate(listed(starts)):
        leaving.setdefault(start, []).append(segment)
    arrivals = listed(ends)
    for at in [*sorted(leaving.keys() - set(arrivals)), *leaving]:
        chain = []
        while leaving.get(at):
            chain.append(leaving[at].pop())
            at = arrivals[chain[-1]]
        if chain:
            yield chain
