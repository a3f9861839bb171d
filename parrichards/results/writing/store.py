"""An open result: nodal values come from all ranks, and everything else from the first."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from mpi4py import MPI
from numpy.typing import ArrayLike, NDArray

from parrichards.parallel.startup import hdf5
from parrichards.parallel.together import together
from parrichards.results.writing.blocks import Blocks
from parrichards.results.writing.inplace import InPlace
from parrichards.results.writing.paths import writing
from parrichards.results.writing.sharing import seen_by_all


class Store:
    """A write that fails holds back later ones, and `settle` raises it.

    Every method is collective but `first`, `put` and `mark`.
    """

    def __init__(self, path: Path, name: Path, blocks: Blocks, warn: Callable[[str], None]) -> None:
        """Open the file at `path`, which messages call `name`."""
        self._name, self._blocks, self._comm = name, blocks, blocks.comm
        self._failure: OSError | None = None
        self._datasets: dict[str, Any] = {}
        with together(self._comm), writing(name):
            self._raw = InPlace(path) if self._comm.rank == 0 else None
        self._parallel: Any = self._open_parallel(path, warn) if self._comm.size > 1 else None

    def first(self, action: Callable[[InPlace], object]) -> None:
        """Act on the file on the first rank."""
        if self._raw and not self._failure:
            try:
                action(self._raw)
            except OSError as error:
                self._failure = error

    def put(self, dataset: str, values: ArrayLike, row: int = 0, skip: int = 0) -> None:
        """Write values that the first rank has."""
        self.first(lambda raw: raw.put(dataset, values, row, skip))

    def put_nodal(self, dataset: str, own: NDArray[Any], row: int | None = None) -> None:
        """Write the own nodes' values into a row of a dataset, or into one that has no rows."""
        self.put_block(dataset, self._blocks.collect(own), row)

    def put_block(self, dataset: str, block: NDArray[Any], row: int | None, blocks: Blocks | None = None) -> None:
        """The same, for values that are in the result's order already. The `blocks` are by default the nodes'."""
        blocks = blocks or self._blocks
        if self._parallel:
            self._write_collectively(dataset, block, row, blocks.rows.start)
        elif self._comm.rank:
            self._comm.Send(block, 0)
        else:
            self.put(dataset, block, row or 0)
            bounds, width = blocks.bounds, int(np.prod(block.shape[1:]))
            for rank in range(1, self._comm.size):
                block = np.empty((bounds[rank + 1] - bounds[rank], *block.shape[1:]), block.dtype)
                self._comm.Recv(block, rank)
                self.put(dataset, block, row or 0, bounds[rank] * width)

    def mark(self, status: str, message: str = "") -> None:
        """Set the result's status, even after a write has failed. A last status is sent to the disk at once.

        Until then it would lie in this host's cache, and on a network file system the others would read "running".
        """
        if raw := self._raw:
            self._attempt(lambda: raw.put_text("message", message))
            self._attempt(lambda: raw.put_text("status", status))
            if status != "running":
                self._attempt(raw.sync)

    def settle(self, durable: bool = False) -> None:
        """Wait until all ranks have written; if `durable`, until the disk itself has it."""
        if durable and self._parallel:
            self._attempt(self._parallel.flush)
        if durable:
            self.first(InPlace.sync)
        failure, self._failure = self._failure, None
        with together(self._comm), writing(self._name):
            if failure:
                raise failure

    def close(self) -> None:
        self._datasets.clear()
        if self._parallel:
            self._attempt(self._parallel.close)
        if self._raw:
            self._attempt(self._raw.close)
        self._parallel = self._raw = None

    def _attempt(self, action: Callable[[], object]) -> None:
        try:
            action()
        except (OSError, RuntimeError) as error:  # h5py raises either for MPI's errors
            self._failure = self._failure or OSError(getattr(error, "errno", None), str(error))

    def _open_parallel(self, path: Path, warn: Callable[[str], None]) -> Any:
        h5py, comm = hdf5(), self._comm
        if not comm.allreduce(h5py.get_config().mpi, MPI.LAND):
            reason = "h5py was built without MPI (`parrichards doctor` says how to get the parallel one)"
        elif not (seen_by_all(path, comm) and comm.allreduce(os.access(path, os.W_OK), MPI.LAND)):
            reason = f"Not every rank can write in the folder of {self._name}"
        else:
            try:
                return h5py.File(path, "r+", driver="mpio", comm=comm)
            except OSError:
                reason = f"MPI-IO cannot open {self._name}"
        warn(f"{reason}, so the ranks write through the first in turn. The result is the same, but output is slower.")
        return None

    def _write_collectively(self, dataset: str, block: NDArray[Any], row: int | None, first: int) -> None:
        h5py = hdf5()
        if dataset not in self._datasets:
            self._datasets[dataset] = h5py.h5d.open(self._parallel.id, dataset.encode())
        target = self._datasets[dataset]
        lead = () if row is None else (row,)
        start = (*lead, first, *[0] * (block.ndim - 1))
        place = target.get_space()
        place.select_hyperslab(start, (1,) * len(lead) + block.shape)
        transfer = h5py.h5p.create(h5py.h5p.DATASET_XFER)
        transfer.set_dxpl_mpio(h5py.h5fd.MPIO_COLLECTIVE)
        self._attempt(lambda: target.write(h5py.h5s.create_simple(block.shape), place, block, dxpl=transfer))
