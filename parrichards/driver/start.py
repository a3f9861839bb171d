"""Choosing a case's scheme."""

from collections.abc import Callable

from mpi4py import MPI

from parrichards.case.model import Case
from parrichards.nodes.network import Network
from parrichards.parallel.startup import petsc
from parrichards.solve.scheme import Scheme

_held: list[object] = []


def build_scheme(case: Case, network: Network, petsc_options: str, warn: Callable[[str], None]) -> Scheme:
    """Collective. The case's scheme at time 0, with its kernels compiled."""
    _hold(network.halo.comm)
    head = None
    if case.initial.result is not None:
        from parrichards.driver.earlier import last_head

        head = last_head(case.initial.result, case, network, warn)
    if case.solver.scheme == "paper":
        from parrichards.solve.paper import Paper

        return Paper(case, network, head, petsc_options)
    from parrichards.solve.conservative import Conservative

    return Conservative(case, network, head, petsc_options)


def _hold(comm: MPI.Intracomm) -> None:
    """Keep PETSc's private copy of the communicator alive from one run to the next.

    It would go with the last object on it. Python frees that sooner on some ranks than on others, and the next run
    would hang, with only those ranks making a new copy.
    """
    if (private := petsc().Comm(comm).duplicate()) not in _held:
        _held.append(private)
    petsc().garbage_cleanup(comm)
