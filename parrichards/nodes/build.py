"""From a case to its network, whatever the layout of its nodes."""

from dataclasses import replace
from math import prod

from mpi4py import MPI

from parrichards.case.model import Case
from parrichards.nodes.network import Network
from parrichards.nodes.regions.checks import check_network
from parrichards.nodes.size import refuse_too_large
from parrichards.nodes.stages import Report, Stored, silent
from parrichards.parallel.together import together

_LARGE = 50_000  # nodes: a cloud of so many takes a second or more to make


def estimate_nodes(case: Case) -> int:
    """Without making them. Exact for a lattice and for layers."""
    if case.nodes.terrain:
        return case.nodes.terrain.nodes
    if case.nodes.axes is not None:
        return prod(len(axis) for axis in case.nodes.axes)
    from parrichards.nodes.cloud import estimate_cloud

    return estimate_cloud(case)


def build_network(case: Case, comm: MPI.Intracomm, stored: Stored | None = None, report: Report = silent) -> Network:
    """Collective. An InputError is raised on every rank or on none.

    A cloud keeps the `stored` nodes and volumes, which another release may have made. A large one reports its stages.
    """
    with together(comm):
        count = estimate_nodes(case) if comm.rank == 0 else 0
    count = comm.bcast(count)
    refuse_too_large(case, count, comm)
    if case.nodes.axes is not None:
        from parrichards.nodes.lattice.build import build_lattice

        network = build_lattice(case, comm)
    elif case.nodes.terrain:
        from parrichards.nodes.terrain.build import build_terrain

        network = build_terrain(case, comm)
    else:
        from parrichards.nodes.cloud import build_cloud

        network = build_cloud(case, comm, stored, report if count >= _LARGE else silent)
    return replace(network, warnings=(*network.warnings, *check_network(case, network)))
