"""A dripper's puddle: the part of a face, nearest to the dripper, that takes its discharge at zero head.

Each piece of the face, of area `A` at the distance `r`, is offered the flow

    A s exp(-r / edge)

where `edge` is a fraction of the nodes' spacing. A node at zero head takes no more than keeps it there. The one number `s`
is found in each assembly, so that the nodes take just the discharge. The puddle thus has a soft edge, within one node.
"""

from collections.abc import Callable

import numpy as np
from mpi4py import MPI

from parrichards.arrays import Floats
from parrichards.case.model import Boundary, Case
from parrichards.case.wording import length_to, place
from parrichards.errors import InputError
from parrichards.flow.assembly import System
from parrichards.flow.forcing import Forcing
from parrichards.flow.process import Process, State
from parrichards.nodes.network import Network, Patch
from parrichards.parallel.sparsity import Sparsity

_EDGE = 0.3  # of the spacing near the dripper
_FAR = 3.0  # spacings from the face, beyond which a dripper is not on it
_MOST_EXPONENT = 300.0


class Puddle(Process):
    """The boundary has two groups of terms: the first for what the dripper gives, and the second for seepage."""

    def __init__(
        self, boundary: Boundary, patch: Patch, case: Case, network: Network, system: System, forcing: Forcing,
        sparsity: Sparsity,
    ) -> None:  # fmt: skip
        """Collective."""
        self._name, self._case, self._halo, self._system = boundary.name, case, network.halo, system
        self._group = next(k for k, group in enumerate(forcing.groups) if group.name == boundary.name)
        self._terms = forcing.parts[self._group]
        self._node, self._piece = np.unique(patch.node, return_inverse=True)
        self._area = np.bincount(self._piece, patch.area, len(self._node)).astype(float)
        self._piece_share = patch.area / np.maximum(self._area[self._piece], 1e-300)
        distance = np.linalg.norm(network.coordinates[self._node] - np.array(boundary.at), axis=1)
        self._distance = distance / (_EDGE * _spacing(boundary, case, network, self._node, distance))
        self._rows = _Rows(network, sparsity, self._node)
        self._full, self._shares = np.zeros(len(self._node), bool), np.zeros(len(self._node))
        self._overflow = self._spills = 0.0

    def supply(self) -> None:
        nodal, terms, comm = self._system.nodal, self._system.terms, self._halo.comm
        discharge = self._discharge()
        room = np.where(nodal.head[self._node] >= 0.0, np.maximum(nodal.residual[self._node], 0.0), np.inf)
        # What the full nodes do not take is offered to the others, which may fill more of them.
        full, taken = (room == 0.0) | (self._area == 0.0), np.zeros(len(room))
        while True:
            nearest = comm.allreduce(self._distance[~full].min(initial=np.inf), MPI.MIN)
            offer = np.where(full, 0.0, self._area * np.exp(np.clip(nearest - self._distance, -_MOST_EXPONENT, 0.0)))
            offered, given = comm.allreduce(np.array([offer.sum(), taken.sum()]))
            self._shares = offer / offered if offered else offer
            filling = ~full & (self._shares * (discharge - given) >= room)
            if not comm.allreduce(bool(filling.any())):
                break
            full, taken = full | filling, np.where(filling, room, taken)
        self._full, self._spills = taken > 0.0, 0.0 if offered else discharge - given
        taken += self._shares * (discharge - given)
        nodal.residual[self._node] -= taken
        terms.rate[self._terms] = taken[self._piece] * self._piece_share
        self._rows.note(self._system.rows.values, self._full)

    def correct(self, decrement: Floats, solve: Callable[[Floats], Floats]) -> None:
        """What the puddle takes less, its edge gets more. That adds `u v'` to the matrix (Sherman and Morrison).

        `u` is the edge's shares, and `v` the derivative of the puddle's intake in the heads.
        """
        intake, comm = self._rows.summed(), self._halo.comm
        if comm.allreduce(bool(self._full.any())) and comm.allreduce(bool(self._shares.any())):
            shares = np.zeros(len(decrement))
            shares[self._node] = self._shares
            response = solve(shares)
            change, feedback = comm.allreduce(np.array([intake @ decrement, intake @ response]))
            decrement -= response * (change / max(1 + feedback, 1e-3))
