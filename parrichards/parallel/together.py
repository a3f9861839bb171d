"""Failing together: an error that one rank meets is raised on all of them."""

from collections.abc import Iterator
from contextlib import contextmanager

from mpi4py import MPI

from parrichards.errors import InputError, ParrichardsError
from parrichards.parallel.failing import note_shared


@contextmanager
def together(comm: MPI.Intracomm) -> Iterator[None]:
    """Collective. Wraps local work, with no collective call inside, that may fail on some ranks only."""
    failure = None
    try:
        yield
    except ParrichardsError as error:
        failure = error
    if comm.size > 1:
        first = comm.allreduce(comm.size if failure is None else comm.rank, MPI.MIN)
        if first < comm.size:
            failure = comm.bcast(failure, first)
    if failure is not None:
        note_shared(failure, comm)
        raise failure


@contextmanager
def naming_rank(comm: MPI.Intracomm) -> Iterator[None]:
    """For reading inputs inside `together`, which raises another rank's error only if the first rank had none."""
    try:
        yield
    except InputError as error:
        if comm.rank:
            error.args = (
                f"{error}\nThe first rank can read the case, but rank {comm.rank} on {MPI.Get_processor_name()} "
                "cannot. Put it and its inputs in a shared folder, or copy them to the same path on every host.",
            )
        raise
