"""Checkpoints: two slots inside the result, written in turn, so that one is always whole."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from mpi4py import MPI

from parrichards.arrays import Floats
from parrichards.results.writing.blocks import Blocks
from parrichards.results.writing.layout import Array
from parrichards.results.writing.sharing import Rereader
from parrichards.results.writing.store import Store


@dataclass(frozen=True)
class Checkpoint:
    time: float
    outputs: int  # rows of `time` that were written by then
    rows: int  # and of `balance/time`
    work: tuple[int, ...]  # steps, failed steps, nonlinear and linear iterations
    nodal: dict[str, Floats]  # the scheme's state on the own nodes
    shared: dict[str, Floats]  # and the part that is the same on every rank

    def arrays(self, nodes: int) -> list[Array]:
        """The datasets that hold such checkpoints."""
        return [
            Array("checkpoint/slot", (1,), "1", "i8"),
            Array("checkpoint/checksum", (2,), "1", "u8"),
            *(Array(path, (2, values.size), "internal") for path, values in self.vectors().items()),
            *(Array(f"checkpoint/nodal/{name}", (2, nodes), "internal") for name in self.nodal),
        ]

    def vectors(self) -> dict[str, Floats]:
        """All but the nodal values, by their paths in the file."""
        progress = np.array([self.time, self.outputs, self.rows, *self.work], float)
        return {"checkpoint/progress": progress} | {f"checkpoint/shared/{k}": v for k, v in self.shared.items()}

    def checksum(self, comm: MPI.Intracomm) -> int:
        """Collective. The sum of all values' bits: the same for any partition, and not zero for an empty slot."""
        arrays = [*self.nodal.values(), *(self.vectors().values() if comm.rank == 0 else ())]
        own = sum(int(np.ascontiguousarray(values, float).view(np.uint64).sum()) for values in arrays)
        return int(1 + (comm.allreduce(own) if comm.size > 1 else own)) % 2**64


def write_checkpoint(store: Store, checkpoint: Checkpoint, slot: int, comm: MPI.Intracomm, durable: bool) -> None:
    """Collective. Fill a slot, and make it the current one once everything written so far is in the file."""
    for name, values in checkpoint.nodal.items():
        store.put_nodal(f"checkpoint/nodal/{name}", values, slot)
    for path, values in checkpoint.vectors().items():
        if values.size:
            store.put(path, values, slot)
    store.put("checkpoint/checksum", np.uint64(checkpoint.checksum(comm)), slot)
    store.settle(durable)
    store.put("checkpoint/slot", slot)


def read_checkpoint(path: Path, slot: int, blocks: Blocks) -> Checkpoint | None:
    """Collective. What a slot holds, or None if it is not whole, as may be after a power cut."""

    def read_small(file: Any) -> tuple[list[float], int, dict[str, Floats], list[str]]:
        group = file["checkpoint"]
        shared = {name: values[slot] for name, values in group.get("shared", {}).items()}
        return np.nan_to_num(group["progress"][slot]).tolist(), int(group["checksum"][slot]), shared, [*group["nodal"]]

    result = Rereader(path, blocks)
    (time, outputs, rows, *work), expected, shared, names = result.common(read_small)
    nodal = {name: blocks.deal(result.block(f"checkpoint/nodal/{name}", slot)) for name in names}
    checkpoint = Checkpoint(time, int(outputs), int(rows), tuple(map(int, work)), nodal, shared)
    return checkpoint if checkpoint.checksum(blocks.comm) == expected else None
