"""Ghost nodes: copies of the neighbouring ranks' nodes, and how they are kept up to date."""

from typing import Any

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray

from parrichards.arrays import Integers
from parrichards.parallel.routing import Route, segments


class Halo:
    """The exchange pattern of arrays that hold a rank's own nodes and then its ghosts."""

    def __init__(self, comm: MPI.Intracomm, own: Integers, ghosts: Integers, owners: Integers) -> None:
        """Collective. `own` (rising) and `ghosts` are node identifiers; ghosts are sorted by their `owners`."""
        self.comm = comm
        self.own = len(own)
        self.size = len(own) + len(ghosts)
        self.total: int = comm.allreduce(self.own)
        self.first: int = comm.exscan(self.own) or 0
        route = Route(comm, owners)
        self._outgoing = np.searchsorted(own, route.forward(ghosts.astype(np.int64, copy=False)))
        self._sends, self._receives = route.sources, segments(owners)

    def begin(self, values: NDArray[Any], ghosts: NDArray[Any] | None = None) -> list[MPI.Request]:
        """Start to fill the ghost rows of a contiguous array, or else `ghosts`. Every rank must, and then `finish`."""
        outgoing, ghosts = values[self._outgoing], values[self.own :] if ghosts is None else ghosts
        requests = [self.comm.Irecv(ghosts[rows], rank) for rank, rows in self._receives]
        return requests + [self.comm.Isend(outgoing[rows], rank) for rank, rows in self._sends]

    def finish(self, requests: list[MPI.Request]) -> None:
        MPI.Request.Waitall(requests)

    def exchange(self, values: NDArray[Any]) -> None:
        """Collective. Fill the ghost rows from their owners."""
        if self._sends or self._receives:
            self.finish(self.begin(values))

    def collect(self, values: NDArray[Any]) -> None:
        """Collective. Add the ghost rows to their owners'."""
        if not (self._sends or self._receives):
            return
        incoming, ghosts = np.empty(len(self._outgoing), values.dtype), values[self.own :]
        requests = [self.comm.Irecv(incoming[rows], rank) for rank, rows in self._sends]
        self.finish(requests + [self.comm.Isend(ghosts[rows], rank) for rank, rows in self._receives])
        for _, rows in self._sends:
            values[self._outgoing[rows]] += incoming[rows]

    def extend(self, values: NDArray[Any]) -> NDArray[Any]:
        """Collective. The own nodes' values, followed by the ghosts'."""
        whole = np.empty((self.size, *values.shape[1:]), values.dtype)
        whole[: self.own] = values
        self.exchange(whole)
        return whole

    def ghost_rows(self) -> Integers:
        """Collective. Each ghost's row in a distributed vector that lists the ranks' own nodes in turn."""
        return self.extend(np.arange(self.first, self.first + self.own))[self.own :].copy()
