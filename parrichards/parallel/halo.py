"""Ghost nodes: copies of the neighbouring ranks' nodes, and how they are kept up to date."""

from copy import copy
from typing import Any

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray

from parrichards.arrays import Integers
from parrichards.jit import tight_kernel, unsigned
from parrichards.parallel.channel import Channel
from parrichards.parallel.routing import Route, segments

Pending = tuple[Channel, NDArray[Any]]  # an exchange under way, and where its values are to go


class Halo:
    """The exchange pattern of arrays that hold a rank's own nodes and then its ghosts."""

    def __init__(
        self, comm: MPI.Intracomm, own: Integers, ghosts: Integers, owners: Integers, reused: bool = False
    ) -> None:
        """Collective. `own` (rising) and `ghosts` are node identifiers; ghosts are sorted by their `owners`.

        The buffers for one real number a node are kept, and if `reused` so are those for all other real arrays.
        """
        self.comm = comm
        self.own = len(own)
        self.size = len(own) + len(ghosts)
        self.total: int = comm.allreduce(self.own)
        self.first: int = comm.exscan(self.own) or 0
        route = Route(comm, owners)
        self._outgoing = np.searchsorted(own, route.forward(ghosts.astype(np.int64, copy=False)))
        self._sends, self._receives = route.sources, segments(owners)
        self._channels: dict[tuple[Any, ...], Channel] = {}
        self._reused, self.has_neighbours = reused, bool(self._sends or self._receives)

    def by_columns(self, layers: int) -> "Halo":
        """The same pattern for whole columns of so many nodes, which is `reused`."""
        columns = copy(self)
        columns.own, columns.size, columns.total, columns.first = (
            count // layers for count in (self.own, self.size, self.total, self.first)
        )
        columns._sends, columns._receives = (
            [(rank, slice(rows.start // layers, rows.stop // layers)) for rank, rows in ends]
            for ends in (self._sends, self._receives)
        )
        columns._outgoing, columns._channels, columns._reused = self._outgoing[::layers] // layers, {}, True
        return columns

    def begin(self, values: NDArray[Any], ghosts: NDArray[Any] | None = None) -> Pending:
        """Start to fill the ghost rows of an array, or else `ghosts`. Every rank must, and then `finish`."""
        channel = self._channel(values, to_ghosts=True)
        values.take(self._outgoing, 0, channel.outgoing, "clip")
        channel.start()
        return channel, values[self.own :] if ghosts is None else ghosts

    def finish(self, pending: Pending) -> None:
        channel, ghosts = pending
        ghosts[:] = channel.wait()

    def exchange(self, values: NDArray[Any]) -> None:
        """Collective. Fill the ghost rows from their owners."""
        if self.has_neighbours:
            self.finish(self.begin(values))

    def collect(self, values: NDArray[Any], ghosts: NDArray[Any] | None = None) -> None:
        """Collective. Add the ghost rows, or else `ghosts`, to their owners'."""
        if self.has_neighbours:
            channel = self._channel(values, to_ghosts=False)
            channel.outgoing[:] = values[self.own :] if ghosts is None else ghosts
            channel.start()
            _add_rows(values, self._outgoing, channel.wait())

    def extend(self, values: NDArray[Any]) -> NDArray[Any]:
        """Collective. The own nodes' values, followed by the ghosts'."""
        whole = np.empty((self.size, *values.shape[1:]), values.dtype)
        whole[: self.own] = values
        self.exchange(whole)
        return whole

    def ghost_rows(self) -> Integers:
        """Collective. Each ghost's row in a distributed vector that lists the ranks' own nodes in turn."""
        return self.extend(np.arange(self.first, self.first + self.own))[self.own :].copy()

    def _channel(self, values: NDArray[Any], to_ghosts: bool) -> Channel:
        key = to_ghosts, values.dtype, values.shape[1:]
        if key in self._channels:
            return self._channels[key]
        ends = (self._sends, self._receives) if to_ghosts else (self._receives, self._sends)
        count = len(self._outgoing) if to_ghosts else self.size - self.own
        channel = Channel(self.comm, *ends, np.empty((count, *values.shape[1:]), values.dtype))
        kept = values.dtype.kind == "f" and (self._reused or values.ndim == 1)
        return self._channels.setdefault(key, channel) if kept else channel


@tight_kernel
def _add_rows(values: NDArray[Any], rows: Integers, added: NDArray[Any]) -> None:
    width = added.size // max(len(rows), 1)
    for k, row in enumerate(rows):
        for place in range(width):
            values.flat[unsigned(row * width + place)] += added.flat[unsigned(k * width + place)]
