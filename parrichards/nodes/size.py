"""Whether a case fits the machine, known before any node is made."""

import os
from contextlib import suppress
from pathlib import Path

import numpy as np
from mpi4py import MPI

from parrichards.case.model import Case
from parrichards.errors import InputError
from parrichards.parallel.startup import petsc

LIBRARY_BYTES = 200e6  # a rank's Python, MPI, PETSc and compiled kernels

# By dimension: a whole run's peak bytes a node, and the matrix's entries a row.
_LATTICE = {1: (450, 3), 2: (520, 5), 3: (600, 7)}
_CLOUD = {1: (450, 3), 2: (1300, 8), 3: (1600, 17)}
_LAYERS = {2: (620, 5), 3: (720, 7)}
_PAPER = 1.4  # the published scheme keeps its stencils beside the network
_INT32 = 2**31 - 1


def memory_needed(case: Case, nodes: int) -> float:
    """A run's peak, in bytes over all ranks, without the libraries."""
    return nodes * _costs(case)[0] * (_PAPER if case.solver.scheme == "paper" else 1.0)


def refuse_too_large(case: Case, nodes: int, comm: MPI.Intracomm) -> None:
    """Collective."""
    host = comm.Split_type(MPI.COMM_TYPE_SHARED) if comm.size > 1 else comm.Dup()
    sharing = host.size
    host.Free()
    needed, present = memory_needed(case, nodes) * sharing / comm.size + sharing * LIBRARY_BYTES, memory_present()
    _, needed, present, sharing = comm.allreduce((needed / present, needed, present, sharing), MPI.MAX)
    # Ranks share much of the libraries' memory, so these alone never count against a case.
    if needed - sharing * LIBRARY_BYTES > present:
        raise InputError(
            f"{case.name}: its {nodes:,} nodes need about {in_bytes(needed)} of memory on a host with {sharing} of the "
            f"{comm.size} ranks, and that host allows {in_bytes(present)}. Use fewer nodes ([nodes] count or spacing), "
            "or spread the ranks over more hosts."
        )
    entries = nodes * _costs(case)[1]
    if entries / comm.size > _INT32:
        raise InputError(
            f"{case.name}: its {nodes:,} nodes give each of the {comm.size} ranks more than {_INT32:,} matrix entries. "
            f"Use at least {entries // _INT32 + 1} ranks."
        )
    if nodes > _INT32 and np.dtype(petsc().IntType).itemsize < 8:
        raise InputError(
            f"{case.name}: its {nodes:,} nodes are more than this PETSc's 32-bit indices can number ({_INT32:,}). "
            "Use a PETSc that was configured --with-64-bit-indices, or fewer nodes."
        )


def refuse_idle_ranks(case: Case, nodes: int, ranks: int) -> None:
    if nodes < ranks:
        raise InputError(
            f"{case.name}: there are {ranks} ranks but only {nodes} nodes, and each rank needs a node. "
            "Use fewer ranks, or more nodes."
        )


def memory_present() -> float:
    """This host's memory in bytes or, if less, this process's limit, as Slurm and containers set it."""
    limits = [float(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))]
    with suppress(OSError):
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            if controllers in ("", "memory"):
                name = "memory.limit_in_bytes" if controllers else "memory.max"
                for folder in (Path(group), *Path(group).parents):
                    with suppress(OSError, ValueError):
                        limits.append(float(Path(f"/sys/fs/cgroup/{controllers}{folder}", name).read_text()))
    return min(limits)


def in_bytes(count: float) -> str:
    for unit, size in (("TB", 1e12), ("GB", 1e9), ("MB", 1e6)):
        if count >= size:
            return f"{count / size:,.{int(count < 100 * size)}f} {unit}"
    return f"{count / 1e3:.0f} kB"


def _costs(case: Case) -> tuple[int, int]:
    return (_LAYERS if case.nodes.terrain else _LATTICE if case.nodes.axes else _CLOUD)[case.domain.dim]
