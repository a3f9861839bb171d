"""The nodes of a cloud's result. A resumed run keeps them, whatever nodes this release would make for the case."""

from pathlib import Path

import numpy as np
from mpi4py import MPI

from parrichards.case.model import Case
from parrichards.nodes.stages import Stored
from parrichards.parallel.together import together
from parrichards.results.writing.past import Past, rereading


def stored_nodes(path: Path, past: Past | None, case: Case, comm: MPI.Intracomm) -> Stored | None:
    """Collective. None for a new run, and for a lattice or layers, whose nodes follow from the case."""
    if past is None or case.nodes.axes or case.nodes.terrain:
        return None
    rows = slice(past.nodes * comm.rank // comm.size, past.nodes * (comm.rank + 1) // comm.size)
    with together(comm), rereading(path) as file:
        stored = Stored(file["nodes/coordinates"][rows], file["nodes/volume"][rows])
        if not (np.isfinite(stored.coordinates).all() and (stored.volume > 0).all()):
            raise ValueError("its nodes are not all there")
    return stored
