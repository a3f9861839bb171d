"""The warning for a permeable layer that the nodes do not follow."""

import numpy as np
from mpi4py import MPI

from parrichards.arrays import Floats, Integers
from parrichards.case.model import Case, Depth
from parrichards.case.wording import place


def saturated_conductivity(case: Case, soil: Integers, points: Floats, depth: Depth) -> Floats:
    """Of each of these soils, at its point."""
    Ks = np.ones(len(soil))
    for index in np.unique(soil):
        Ks[soil == index] = case.soils[index].Ks(points[soil == index], depth)
    return Ks


def first_place(comm: MPI.Intracomm, points: Floats) -> tuple[float, ...]:
    """Collective. Of all ranks' points, the one that is least in x, and then in y and z."""
    mine = tuple(points[np.lexsort(points.T[::-1])[0]].tolist()) if len(points) else (np.inf,)
    return tuple(comm.allreduce(mine, MPI.MIN))


def lost_seam(case: Case, comm: MPI.Intracomm, soil: int, points: Floats, cure: str) -> str:
    """Collective. `points` are this rank's places where the soil is too thin."""
    return (
        f'soil "{case.soils[soil].name}" is a permeable layer that the nodes do not follow, as near '
        f"{place(first_place(comm, points), case.units.length)}. The flow along it will be too small, perhaps by far. "
        f"{cure}."
    )
