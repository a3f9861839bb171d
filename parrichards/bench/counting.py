"""A communicator that counts what goes through it. Importing this module makes every channel report to it."""

from typing import Any

from mpi4py import MPI

from parrichards.parallel.channel import Channel

_COLLECTIVES = (
    *("allreduce", "Allreduce", "Iallreduce", "allgather", "Allgather", "Allgatherv", "bcast", "Bcast", "exscan"),
    *("Barrier", "barrier", "alltoall", "Alltoall", "Alltoallv", "gather", "Gather", "Gatherv", "reduce", "Reduce"),
)


class Counting(MPI.Intracomm):
    """`reductions` counts every call in which all ranks take part. `messages` and `bytes` are those sent to others."""

    reductions = messages = bytes = 0


def _counted(name: str) -> Any:
    def method(self: Counting, *arguments: Any, **options: Any) -> Any:
        self.reductions += self.size > 1
        return getattr(MPI.Intracomm, name)(self, *arguments, **options)

    return method


def _start_and_count(channel: Channel, start: Any = Channel.start) -> None:
    if isinstance(comm := channel.comm, Counting):
        sizes = [channel.outgoing[rows].nbytes for rank, rows in channel.sends if rank != comm.rank]
        comm.messages += len(sizes)
        comm.bytes += sum(sizes)
    start(channel)


Channel.start = _start_and_count  # type: ignore[assignment]
for _name in _COLLECTIVES:
    setattr(Counting, _name, _counted(_name))
Counting.__module__ = MPI.__name__  # petsc4py knows mpi4py's communicators by this
