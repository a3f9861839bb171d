"""Sums and maxima over the ranks in a single reduction."""

from functools import cache
from typing import Any

import numpy as np
from mpi4py import MPI

from parrichards.arrays import Floats


def sums_and_maxima(comm: MPI.Intracomm, values: Floats, sums: int) -> None:
    """Collective. In place, add up the first `sums` values over the ranks, and take the largest of each other one."""
    if comm.size > 1:
        record, operation = _operation(len(values), sums)
        comm.Allreduce(MPI.IN_PLACE, [values, 1, record], operation)


@cache
def _operation(length: int, sums: int) -> tuple[MPI.Datatype, MPI.Op]:
    """The values travel as one item, which MPI may not cut in parts."""

    def combine(incoming: Any, held: Any, _: MPI.Datatype) -> None:
        new, total = np.frombuffer(incoming), np.frombuffer(held)
        total[:sums] += new[:sums]
        np.maximum(total[sums:], new[sums:], out=total[sums:])

    return MPI.DOUBLE.Create_contiguous(length).Commit(), MPI.Op.Create(combine, commute=True)
