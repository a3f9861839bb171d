"""A fixed set of messages between two buffers, which one call starts. Python's cost does not grow with their number."""

from typing import Any

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray

Segments = list[tuple[int, slice]]  # each rank that is talked to, with its rows


class Channel:
    def __init__(self, comm: MPI.Intracomm, sends: Segments, receives: Segments, outgoing: NDArray[Any]) -> None:
        self.comm, self.sends, self.outgoing = comm, sends, outgoing
        self._incoming = np.empty((receives[-1][1].stop if receives else 0, *outgoing.shape[1:]), outgoing.dtype)
        self._requests = [comm.Recv_init(self._incoming[rows], rank) for rank, rows in receives]
        self._requests += [comm.Send_init(self.outgoing[rows], rank) for rank, rows in sends]

    def start(self) -> None:
        """Send what `outgoing` holds."""
        if self._requests:
            MPI.Prequest.Startall(self._requests)

    def wait(self) -> NDArray[Any]:
        """What has arrived. The next `start` writes over it."""
        MPI.Request.Waitall(self._requests)
        return self._incoming

    def __del__(self, finalized: Any = MPI.Is_finalized) -> None:
        for request in () if finalized() else getattr(self, "_requests", ()):
            request.Free()
