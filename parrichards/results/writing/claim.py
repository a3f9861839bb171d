"""Taking charge of a result's path for the length of a run."""

import tomllib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from mpi4py import MPI

from parrichards.case.model import Case
from parrichards.errors import InputError
from parrichards.parallel.together import together
from parrichards.results.lock import Lock
from parrichards.results.writing.past import Past, look_back
from parrichards.results.writing.paths import check_place, draft_path, spare_inputs, writing


@contextmanager
def claim(
    path: Path, case: Case, comm: MPI.Intracomm, overwrite: bool, resume: bool, warn: Callable[[str], None]
) -> Iterator[Past | None]:
    """Collective on entry. Lock the result, and give what it holds if the run is to continue it."""
    _refuse_unlike_cases(case, comm)
    with ExitStack() as stack:
        past = None
        with together(comm), writing(path):
            if comm.rank == 0:
                check_place(path)
                spare_inputs(path, case)
                lock = Lock(path)
                stack.callback(lock.release)
                stack.callback(_discard, draft_path(path))
                if not lock.enforced:
                    warn(f"The file system of {path} has no locks, so nothing keeps a second run from writing it.")
                past = look_back(path, case, overwrite, resume)
        yield comm.bcast(past)


def _refuse_unlike_cases(case: Case, comm: MPI.Intracomm) -> None:
    """Collective. Hosts that share no folder each read their own copy of the case, and one may be out of date."""
    text, stamps = comm.bcast((case.text, case.inputs.stamps))
    unlike = [name for name, stamp in case.inputs.stamps.items() if stamps.get(name) != stamp]
    if text != case.text and tomllib.loads(text) != tomllib.loads(case.text):
        unlike = [case.name]
    with together(comm):
        if unlike:
            raise InputError(
                f"{unlike[0]} on rank {comm.rank} (host {MPI.Get_processor_name()}) differs from the first rank's. "
                "Give every rank the same case, and every host the same copy of its files."
            )


def _discard(draft: Path) -> None:
    with suppress(OSError):
        draft.unlink()
