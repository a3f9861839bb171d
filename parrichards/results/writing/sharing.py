"""Whether every rank sees the result's folder, and reading a result back where some do not."""

import os
import uuid
import zlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from mpi4py import MPI

from parrichards.arrays import Floats
from parrichards.parallel.together import together
from parrichards.results.writing.blocks import Blocks
from parrichards.results.writing.past import rereading

Found = TypeVar("Found")


def seen_by_all(file: Path, comm: MPI.Intracomm) -> bool:
    """Collective. Whether all ranks find this file's folder at its path, and not another on their own host's disk.

    The first rank leaves a mark there. Its name is new, so no host can have cached that it does not exist.
    """
    if comm.size == 1:
        return True
    real = Path(os.path.realpath(file))
    prefix, token = comm.bcast((f".seen-{zlib.crc32(os.fsencode(real.name)):08x}-", uuid.uuid4().hex))
    mark = real.with_name(prefix + token)
    if comm.rank == 0:
        with suppress(OSError):
            mark.touch()
    comm.Barrier()
    seen = comm.allreduce(os.path.exists(mark), MPI.LAND)
    if comm.rank == 0:
        with suppress(OSError):
            for left in real.parent.glob(f"{prefix}*"):  # with any that a killed run left
                left.unlink()
    return bool(seen)


class Rereader:
    """A result that a run goes on from. Every method is collective."""

    def __init__(self, path: Path, blocks: Blocks) -> None:
        self._path, self._blocks, self._comm = path, blocks, blocks.comm
        self._shared = seen_by_all(path, blocks.comm)

    def common(self, read: Callable[[Any], Found]) -> Found:
        """What the first rank reads from the open file, on every rank."""
        found = None
        with together(self._comm):
            if self._comm.rank == 0:
                with rereading(self._path) as file:
                    found = read(file)
        shared: Found = self._comm.bcast(found)
        return shared

    def block(self, dataset: str, *row: int) -> Floats:
        """This rank's block of a nodal dataset, or of one row of it."""
        comm, bounds, block = self._comm, self._blocks.bounds, None
        with together(comm):
            if self._shared:
                with rereading(self._path) as file:
                    block = file[dataset][(*row, self._blocks.rows)]
            elif comm.rank:
                block = comm.recv(source=0)
            else:
                waiting = list(range(1, comm.size))
                try:
                    with rereading(self._path) as file:
                        while waiting:
                            rank = waiting[-1]
                            comm.send(file[dataset][(*row, slice(bounds[rank], bounds[rank + 1]))], rank)
                            waiting.pop()
                        block = file[dataset][(*row, self._blocks.rows)]
                finally:
                    for rank in waiting:  # so that they, too, come to hear of the error
                        comm.send(None, rank)
        return np.asarray(block)
