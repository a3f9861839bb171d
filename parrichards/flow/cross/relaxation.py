"""Shortens Newton's steps when they swing to and fro across a corner of the limiter.

Saturated soil stores nothing, so there a shorter time step would not help. With `y` and `y0` this iteration's and the
last one's full steps in the saturated nodes, Aitken's rule sets the share that is taken to

    omega = omega0 (y0 . (y0 - y)) / |y0 - y|^2

which halves it if a step undoes the last one. It changes the iteration's path, and not its end.
"""

import numpy as np
from mpi4py import MPI

from parrichards.arrays import Floats
from parrichards.flow.assembly import System
from parrichards.flow.medium import air_entries

_FIRST = 4  # iterations that are taken whole: nearly every step needs no more
_LEAST = 0.05


class Relaxation:
    def __init__(self, comm: MPI.Intracomm, system: System) -> None:
        self._comm, self._entry = comm, air_entries(system.medium)
        self._head, self._last = system.nodal.head[: len(self._entry)], np.zeros(len(self._entry))
        self.restart()

    def restart(self) -> None:
        self._iterations, self._share = 0, 1.0

    def apply(self, step: Floats) -> None:
        """Collective. Scales `step` in place."""
        self._iterations += 1
        if self._iterations < _FIRST:
            return
        now, last = np.where(self._head >= self._entry, step, 0.0), self._last
        self._last = now
        if self._iterations > _FIRST:
            along, squares = self._comm.allreduce(np.array([last @ (last - now), (last - now) @ (last - now)]))
            wanted = self._share * along / squares if along > 0 else 1.0
            self._share = max(min(wanted, 2 * self._share, 1.0), _LEAST)
            step *= self._share
