"""Moving nodal values between the ranks that own them and equal, contiguous blocks of the result's rows."""

from typing import Any

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray

from parrichards.arrays import Integers
from parrichards.parallel.routing import Route


class Blocks:
    """Every method is collective."""

    def __init__(self, comm: MPI.Intracomm, order: Integers, total: int) -> None:
        """`order` holds the rising rows of the rank's own nodes."""
        self.comm = comm
        self.total = total
        self.bounds = [total * rank // comm.size for rank in range(comm.size + 1)]
        self.rows = slice(self.bounds[comm.rank], self.bounds[comm.rank + 1])
        if comm.size > 1:
            owned = np.diff(np.searchsorted(order, self.bounds))
            self._route = Route(comm, np.repeat(np.arange(comm.size, dtype=np.int32), owned))
            self._places = self._route.forward(order.astype(np.int64, copy=False)) - self.rows.start

    def collect(self, own: NDArray[Any]) -> NDArray[Any]:
        """The rank's block of rows, from every rank's values (own, ...)."""
        if self.comm.size == 1:
            return np.ascontiguousarray(own)
        arrived = self._route.forward(own)
        block = np.empty_like(arrived)
        block[self._places] = arrived
        return block

    def deal(self, block: NDArray[Any]) -> NDArray[Any]:
        """The own nodes' values, from every rank's block."""
        return block if self.comm.size == 1 else self._route.backward(block[self._places])
