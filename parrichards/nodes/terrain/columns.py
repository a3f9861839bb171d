"""Which columns each rank has, and what lies beside them. A column is known by its cell's flat index in the plan."""

import numpy as np
from mpi4py import MPI

from parrichards.arrays import Flags, Integers
from parrichards.parallel.halo import Halo
from parrichards.parallel.partition import stretches


def share_out(mask: Flags, ranks: int) -> Integers:
    """Each cell's rank, or -1 without a column. Recursive bisection gives the ranks equal numbers, to within one."""
    owner = np.full(mask.size, -1, np.int32)
    total = int(mask.sum())
    waiting = [(np.flatnonzero(mask), 0, ranks)]
    while waiting:
        cells, first, last = waiting.pop()
        if last - first == 1:
            owner[cells] = first
            continue
        middle, indices = (first + last) // 2, np.unravel_index(cells, mask.shape)
        across = indices[int(np.argmax([np.ptp(index) for index in indices]))]
        cells, count = cells[np.lexsort((cells, across))], middle * total // ranks - first * total // ranks
        waiting += [(cells[:count], first, middle), (cells[count:], middle, last)]
    return owner


def cells_beside(mask: Flags, cells: Integers) -> Integers:
    """(cells, plan axes, 2): the columns before and after each along each axis, or -1 at the rim."""
    found = np.full((len(cells), mask.ndim, 2), -1)
    for axis, index in enumerate(np.unravel_index(cells, mask.shape)):
        stride = int(np.prod(mask.shape[axis + 1 :]))
        for end, step in enumerate((-1, 1)):
            within = (index + step >= 0) & (index + step < mask.shape[axis])
            other = np.where(within, cells + step * stride, 0)
            found[:, axis, end] = np.where(within & mask.ravel()[other], other, -1)
    return found


class Columns:
    """A rank's own columns, rising, and then its ghosts. Local column c has the nodes from `c * layers` upwards."""

    def __init__(self, mask: Flags, layers: int, comm: MPI.Intracomm) -> None:
        """Collective."""
        owner = share_out(mask, comm.size)
        own = np.flatnonzero(owner == comm.rank)
        beside = cells_beside(mask, own)
        ghosts = np.setdiff1d(beside[beside >= 0], own)
        ghosts = ghosts[np.argsort(owner[ghosts], kind="stable")]
        self.own, self.layers, self.cells = len(own), layers, np.append(own, ghosts)
        rising = np.argsort(self.cells)
        self.beside: Integers = np.where(beside < 0, -1, rising[np.searchsorted(self.cells[rising], beside)])
        """(own, plan axes, 2): the local columns before and after each own one, or -1 at the rim."""
        self.halo = Halo(comm, self.nodes(own), self.nodes(ghosts), np.repeat(owner[ghosts], layers))
        self.order = self.nodes(np.searchsorted(np.flatnonzero(mask), own))

    def nodes(self, columns: Integers) -> Integers:
        """The numbers of their nodes, in whichever numbering the columns are given."""
        return stretches(columns.astype(np.int64) * self.layers, np.full(len(columns), self.layers))
