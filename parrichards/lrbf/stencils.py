"""Stencils for scattered points: each point's nearest others, among those within two edges of it in a graph.

Following edges, and not straight-line distance alone, keeps a stencil from reaching across a slit or into another
soil. Distances are measured after `whitening`, so that a stretched mesh gets the stencils of an even one.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from mpi4py import MPI

from parrichards.arrays import Floats, Integers
from parrichards.parallel.halo import Halo

_BATCH = 2**12  # stencils handled at once, which bounds the memory
_FLAT = 1e-13  # a stencil has no extent in a direction whose second moment is this share of the largest
_TIE = 1e-6  # squared distances this close count as equal, so that rounding does not choose between them


@dataclass(frozen=True)
class Stencils:
    """The stencil of own point n, without n itself, is `other[start[n]:start[n + 1]]`."""

    halo: Halo  # wider than the graph's; the own points keep their numbers
    renumbered: Integers  # each point of the graph's halo, in this one
    points: Floats  # (own + ghosts, dim)
    start: Integers
    other: Integers

    @property
    def centre(self) -> Integers:
        """The own point that each entry of `other` belongs to."""
        return np.repeat(np.arange(self.halo.own, dtype=np.int32), np.diff(self.start))

    def batches(self) -> Iterator[tuple[Integers, Integers, Floats]]:
        """Stencils of equal size: their own points (n,), their entries (n, size) and offsets (n, size, dim)."""
        sizes = np.diff(self.start)
        for size in np.unique(sizes[sizes > 0]):
            alike = np.flatnonzero(sizes == size)
            for centres in np.array_split(alike, -(-len(alike) // _BATCH)):
                entries = self.start[centres, None] + np.arange(size)
                yield centres, entries, self.points[self.other[entries]] - self.points[centres, None]


def second_moments(owner: Integers, vectors: Floats, count: int) -> Floats:
    """The sum of v v' over the vectors of each of `count` owners."""
    dim = vectors.shape[1]
    sums = [np.bincount(owner, vectors[:, a] * vectors[:, b], count) for a in range(dim) for b in range(dim)]
    return np.stack(sums, axis=1).reshape(count, dim, dim).astype(float)


def whitening(moments: Floats) -> Floats:
    """Matrices T with T' S T = I, for second moments S. Where S is flat in some direction, T has a column of zeros."""
    extent, axes = np.linalg.eigh(moments)
    spans = extent > _FLAT * extent[:, -1:]
    return np.asarray(axes * (spans / np.sqrt(np.where(spans, extent, 1.0)))[:, None, :])


def halo_of_rows(comm: MPI.Intracomm, own: int, ghosts: Integers) -> Halo:
    """Collective. `ghosts` are rising rows: places in the list of all ranks' own points, taken in turn."""
    starts = np.cumsum([0, *comm.allgather(own)])
    return Halo(comm, starts[comm.rank] + np.arange(own), ghosts, np.searchsorted(starts, ghosts, side="right") - 1)


def nearest_stencils(halo: Halo, points: Floats, i: Integers, j: Integers, size: int, crosses: bool) -> Stencils:
    """Collective. The graph's edges run between `i` and `j`, and each that has an own end is listed.

    A stencil has all of a point's neighbours, and then the nearest of theirs until it has `size`; ties all count.
    With `crosses`, a point with just two opposite neighbours along each axis, as on a lattice, takes no more.
    """
    own = halo.own
    rows = np.concatenate([halo.first + np.arange(own), halo.ghost_rows()]).astype(np.int64)
    first_ring = _pattern(np.r_[i, j], np.r_[j, i], halo.size, halo.size)[:own]
    degree = np.diff(first_ring.indptr)
    neighbours = np.full((own, max(halo.comm.allreduce(int(degree.max(initial=0)), MPI.MAX), 1)), -1, np.int64)
    neighbours[np.arange(neighbours.shape[1]) < degree[:, None]] = rows[first_ring.indices]
    neighbours = halo.extend(neighbours)

    ghosts = np.union1d(neighbours[own:], rows[own:])
    ghosts = ghosts[(ghosts >= 0) & ((ghosts < halo.first) | (ghosts >= halo.first + own))]
    wide = halo_of_rows(halo.comm, own, ghosts)

    def local(some: Integers) -> Integers:
        is_own = (some >= halo.first) & (some < halo.first + own)
        return np.where(is_own, some - halo.first, own + np.searchsorted(ghosts, some)).astype(np.int32)

    onward = _pattern(np.nonzero(neighbours >= 0)[0], local(neighbours[neighbours >= 0]), halo.size, wide.size)
    points = wide.extend(points[:own])
    counts, others = [np.zeros(1, np.int64)], [np.zeros(0, np.int32)]
    for first in range(0, own, _BATCH):
        batch = slice(first, min(first + _BATCH, own))
        near, far = onward[batch], first_ring[batch] @ onward
        far.data[:] = 1.0
        found = (far + 2 * near).tocoo()
        centre, other, adjacent = (x[found.col != found.row + first] for x in (found.row, found.col, found.data > 1))
        keep = _nearest(centre, points[other] - points[centre + first], adjacent, size, crosses)
        counts.append(np.bincount(centre[keep], minlength=near.shape[0]))
        others.append(other[keep].astype(np.int32))
    return Stencils(wide, local(rows), points, np.cumsum(np.concatenate(counts)), np.concatenate(others))


def _pattern(rows: Integers, columns: Integers, height: int, width: int) -> Any:
    from scipy.sparse import csr_matrix

    matrix = csr_matrix((np.ones(len(rows), np.float32), (rows, columns)), (height, width))
    matrix.data[:] = 1.0
    return matrix


def _nearest(centre: Integers, offsets: Floats, adjacent: Any, size: int, crosses: bool) -> Any:
    """Which of the candidates to keep. They are sorted by their `centre`."""
    count, dim = int(centre.max(initial=-1)) + 1, offsets.shape[1]
    offsets = np.einsum("na,nab->nb", offsets, whitening(second_moments(centre, offsets, count))[centre])
    squares = (offsets**2).sum(axis=1)
    rank = np.where(adjacent, 0.0, squares)
    first, number = np.searchsorted(centre, centre), np.bincount(centre, minlength=count)[centre]
    reach = rank[np.lexsort((rank, centre))][first + np.minimum(number, size) - 1]
    if crosses:
        directions = offsets * (adjacent / np.sqrt(squares))[:, None]
        lopsided = sum(np.bincount(centre, along, count) ** 2 for along in directions.T)
        reach[((np.bincount(centre, adjacent, count) == 2 * dim) & (lopsided < _TIE))[centre]] = 0.0
    return rank <= reach * (1 + _TIE)
