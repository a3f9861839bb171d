"""Nearest neighbours, and the graphs made from them, among points that are divided between ranks.

A point's *row* is its place when the ranks' points are listed in turn.
"""

from typing import Any

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray

from parrichards.arrays import Floats, Integers
from parrichards.parallel.halo import Halo
from parrichards.parallel.nearest import PointTree
from parrichards.parallel.points import route


class Surroundings:
    """A rank's own points, followed by every other point that is among the `count` nearest to one of `nodes`."""

    def __init__(self, comm: MPI.Intracomm, points: Floats, nodes: Integers, count: int) -> None:
        """Collective. It is quick if the points are listed along a space-filling curve."""
        self.count = count
        ghosts = _wanted_rows(comm, points, nodes, count + 2) if comm.size > 1 else np.zeros(0, np.int64)
        self.halo = _halo(comm, len(points), ghosts)
        self.rows = np.concatenate([self.halo.first + np.arange(len(points)), ghosts])
        self.points = self.halo.extend(points)
        self._tree = PointTree(self.points)

    def gaps(self, nodes: Integers) -> Floats:
        """The distance from each to the nearest other point."""
        return self._tree.query(nodes, 2)[0][:, 1].copy()

    def nearest(self, nodes: Integers) -> tuple[Integers, Floats]:
        """Neighbours (nodes, count), nearest first and padded with -1, and the *reach* within which none is missing.

        Points that tie for the last place are all left out, so that the set is the same on any number of ranks.
        """
        distances, found = self._tree.query(nodes, self.count + 2)
        reach = distances[:, -1].copy()
        within = distances[:, 1:-1] < reach[:, None] * (1 - 1e-9)
        return np.where(within, found[:, 1:-1], np.int32(-1)), reach


def link(comm: MPI.Intracomm, own: int, columns: list[NDArray[Any]]) -> tuple[Halo, list[NDArray[Any]]]:
    """Collective. Give each edge to the ranks of both its ends, in their local numbers (int32). Empties `columns`.

    The first column has the edges' own nodes, the second the rows of their other ends, and the rest their data.
    """
    starts = _starts(comm, own)
    first, nodes, rows = starts[comm.rank], columns.pop(0), columns.pop(0)
    away = np.flatnonzero((rows < first) | (rows >= first + own))
    owners = np.searchsorted(starts, rows[away], side="right") - 1
    sent = rows[away], first + nodes[away].astype(np.int64), *(values[away] for values in columns)
    here, there, *more = route(comm, owners, *sent)
    ghosts = np.union1d(rows[away], there)
    ends = (rows - first).astype(np.int32)
    ends[away] = own + np.searchsorted(ghosts, rows[away])
    del rows
    columns[:0] = nodes, ends
    arrived = own + np.searchsorted(ghosts, there), here - first, *more
    joined = [np.concatenate([(mine := columns.pop(0)), theirs.astype(mine.dtype)]) for theirs in arrived]
    return _halo(comm, own, ghosts), joined


def _starts(comm: MPI.Intracomm, own: int) -> Integers:
    return np.cumsum([0, *comm.allgather(own)])


def _halo(comm: MPI.Intracomm, own: int, ghosts: Integers) -> Halo:
    starts = _starts(comm, own)
    return Halo(comm, starts[comm.rank] + np.arange(own), ghosts, np.searchsorted(starts, ghosts, side="right") - 1)


def _wanted_rows(comm: MPI.Intracomm, points: Floats, nodes: Integers, count: int) -> Integers:
    """Ask each rank whose box meets the ball of a node's nearest own points for its nearest points in that ball."""
    from scipy.spatial import cKDTree

    tree = PointTree(points)
    boxes = np.array(comm.allgather(tree.bounds))
    centres, bounds = points[nodes], _loose_radii(points, count)[nodes]
    low = np.array([(x - bounds).min(initial=np.inf) for x in centres.T])
    high = np.array([(x + bounds).max(initial=-np.inf) for x in centres.T])
    near = (boxes[:, 0] <= high).all(1) & (boxes[:, 1] >= low).all(1)
    near[comm.rank] = False
    asked, ranks, radii = [np.zeros(0, np.int64)], [np.zeros(0, np.int64)], [np.zeros(0)]
    for rank in np.flatnonzero(near):
        outside = (np.maximum(np.maximum(a - x, x - b), 0) for a, b, x in zip(*boxes[rank], centres.T, strict=True))
        gaps = np.sqrt(sum(gap**2 for gap in outside))
        close = np.flatnonzero(gaps <= bounds)
        radius = tree.query(nodes[close], count)[0][:, -1] * (1 + 1e-6)
        touching = gaps[close] <= radius
        asked.append(close[touching])
        ranks.append(np.full(touching.sum(), rank))
        radii.append(radius[touching])
    to = np.concatenate(ranks)
    centres, radius, senders = route(
        comm, to, centres[np.concatenate(asked)], np.concatenate(radii), np.full(len(to), comm.rank)
    )
    in_reach = np.ones(len(points), bool)
    for x, theirs in zip(points.T, centres.T, strict=True):
        in_reach &= (x >= (theirs - radius).min(initial=np.inf)) & (x <= (theirs + radius).max(initial=-np.inf))
    offered = np.flatnonzero(in_reach)
    distances, found = cKDTree(points[offered], balanced_tree=False).query(centres, count)
    ask, k = np.nonzero((distances <= radius[:, None]) & (found < len(offered)))
    senders, found = np.divmod(np.unique(senders[ask] * len(points) + offered[found[ask, k]]), max(len(points), 1))
    return route(comm, senders, _starts(comm, len(points))[comm.rank] + found)[0]


def _loose_radii(points: Floats, count: int) -> Floats:
    """Radii that hold `count` own points: the diagonals of runs of that many. Tight if points follow a curve."""
    runs = len(points) // count
    if not runs:
        return np.full(len(points), np.inf)
    heads = np.arange(runs) * count
    diagonals = np.linalg.norm(np.maximum.reduceat(points, heads) - np.minimum.reduceat(points, heads), axis=1)
    return diagonals[np.minimum(np.arange(len(points)) // count, runs - 1)] * (1 + 1e-6)
