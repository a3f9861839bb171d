"""Telling a failure that all ranks share from one that leaves the others waiting for ever.

A rank that fails waits for the others to fail too. Only a clock can tell a rank that is late from one that will never
come, so the wait is as long as what is known of the error allows.
"""

import atexit
import faulthandler
import math
import os
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

from mpi4py import MPI

from parrichards.errors import ParrichardsError

_EXPECTED_PATIENCE = 60.0  # seconds. Our own errors are meant to be raised on every rank.
_UNEXPECTED_PATIENCE = 3.0
_LAST_WORDS = 5.0  # seconds that a rank which failed alone has for reporting its error
_SHARED, _ALONE = "_ranks_that_share_it", "_failed_alone"
_STDERR = 2


class Closing(ExitStack):
    """Collective clean-ups, and what a failing rank does by itself before them."""

    on_failure: Callable[[BaseException], None] | None = None


def note_shared(error: BaseException, comm: MPI.Comm) -> None:
    """Every rank of `comm` is known to be raising this error, however late it may be."""
    setattr(error, _SHARED, comm.size)


def all_fail(comm: MPI.Comm, error: BaseException) -> bool:
    """Whether every rank calls this. If not, this says so, and the job must be aborted."""
    if hasattr(error, _ALONE):
        return False
    patience = _EXPECTED_PATIENCE if isinstance(error, ParrichardsError) else _UNEXPECTED_PATIENCE
    deadline = math.inf if getattr(error, _SHARED, 0) >= comm.size else time.monotonic() + patience
    request = comm.Ibarrier()
    while not request.Test():
        if time.monotonic() > deadline:
            setattr(error, _ALONE, True)
            verdict = f"Rank {MPI.COMM_WORLD.rank} failed without the others, so all are ended."
            os.write(_STDERR, f"{verdict} It waited {patience:g} s for them.\n".encode())
            return False
        time.sleep(0.001)
    note_shared(error, comm)
    return True


@contextmanager
def closing_together(comm: MPI.Intracomm) -> Iterator[Closing]:
    """Collective. A stack of collective clean-ups, which is skipped if only some ranks fail, since it would hang."""
    private = comm.Dup()
    stack = Closing()
    try:
        yield stack
    except BaseException as error:
        shared = all_fail(private, error)  # before any work on files, which may stall
        if stack.on_failure:
            stack.on_failure(error)
        if not shared:
            atexit.register(lambda _alive: comm.Abort(1), stack)  # freeing what the stack holds is collective too
            # A script that catches the error and goes on would wait for the others for ever.
            faulthandler.dump_traceback_later(_LAST_WORDS, file=_STDERR, exit=True)
            raise
        private.Free()
        with stack:
            raise
    private.Free()
    stack.close()
