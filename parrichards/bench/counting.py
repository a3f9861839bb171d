"""A communicator that counts what goes through it."""

from typing import Any

from mpi4py import MPI

_COLLECTIVES = (
    *("allreduce", "Allreduce", "Iallreduce", "allgather", "Allgather", "Allgatherv", "bcast", "Bcast", "exscan"),
    *("Barrier", "barrier", "alltoall", "Alltoall", "Alltoallv", "gather", "Gather", "Gatherv", "reduce", "Reduce"),
)


class Counting(MPI.Intracomm):
    """`reductions` counts every call in which all ranks take part. `messages` and `bytes` are those sent to others."""

    reductions = messages = bytes = 0

    def Isend(self, buf: Any, dest: int, tag: int = 0) -> MPI.Request:
        if dest != self.rank:
            self.messages += 1
            self.bytes += buf.nbytes
        return super().Isend(buf, dest, tag)


def _counted(name: str) -> Any:
    def method(self: Counting, *arguments: Any, **options: Any) -> Any:
        self.reductions += self.size > 1
        return getattr(MPI.Intracomm, name)(self, *arguments, **options)

    return method


for _name in _COLLECTIVES:
    setattr(Counting, _name, _counted(_name))
Counting.__module__ = MPI.__name__  # petsc4py knows mpi4py's communicators by this
