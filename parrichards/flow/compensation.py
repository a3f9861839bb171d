"""Compensated root uptake after Jarvis: roots in moist soil make up for those under stress.

A plant's stress index w is its uncompensated uptake over its potential transpiration. All its uptake is divided by
max(w, critical index), so it transpires in full until w falls below that index. Each iterate has its own w.
"""

from collections.abc import Callable

import numpy as np
from mpi4py import MPI

from parrichards.arrays import Floats, Integers
from parrichards.case.model import Case, Roots
from parrichards.errors import InputError
from parrichards.flow.assembly import System
from parrichards.flow.extent import upward_area
from parrichards.flow.medium import indices
from parrichards.flow.nodal import FREE, Nodal
from parrichards.flow.process import Process
from parrichards.flow.stress import stress
from parrichards.flow.terms import Terms
from parrichards.jit import bind, tight_kernel
from parrichards.nodes.network import Network

_TAKEN, _ASKED, _RESPONSE = range(3)
_LEAST_PIVOT = 0.01  # it vanishes as a plant's soil runs out of water, and w must then fall to the critical index


class Compensation(Process):
    def __init__(self, case: Case, roots: Roots, part: slice, network: Network, system: System) -> None:
        """Collective. `part` is the place of the roots' terms."""
        self._comm = network.halo.comm
        cells = _plant_cells(case, roots, network.coordinates[: network.halo.own, :-1])
        self._cells, plant = np.unique(cells, axis=0, return_inverse=True)
        self._plant_of_node = plant = plant.ravel()
        self._shared, self._places, self._shared_count = self._find_shared()
        if roots.plant_width and network.layout.layers is None:
            self._check_plants_reach_ground(case, plant, upward_area(network))
        terms, self._status = system.terms, system.nodal.status
        self._node, self._rate, self._critical = terms.node[part], terms.rate[part], roots.critical_index
        self._plant = indices(plant[self._node])
        self._slope, self._uptake = np.zeros(len(self._node)), np.zeros((len(self._cells), 3))
        place, sums = (terms, int(part.start), self._plant), (self._slope, self._uptake)
        self._add_up = bind(_add_up, (*place, system.nodal.head, *sums))
        self._compensate = bind(_compensate, (*place, *sums, system.nodal), 1.0)

    def supply(self) -> None:
        self._add_up()
        self._sum_over_ranks(self._uptake)
        self._compensate(self._critical)

    def correct(self, decrement: Floats, solve: Callable[[Floats], Floats]) -> None:
        """While a plant transpires in full, what one root takes less the others take more.

        That takes `u v'` from the matrix, where `u` is the uptake and `v` the derivatives of ln w. Sherman and
        Morrison's formula accounts for it with one more solve, which serves all plants, as they hardly interact.
        """
        taken, asked, response = self._uptake.T
        coupled = (taken > self._critical * asked) & (response > 0)
        if not self._comm.allreduce(bool(coupled.any()), MPI.LOR):
            return
        used = coupled[self._plant] & (self._status[self._node] == FREE)
        node, plant = self._node[used], self._plant[used]
        uptake = np.zeros(len(decrement))
        uptake[node] = -self._rate[used]
        spread, v = solve(uptake), self._slope[used] / taken[plant]
        sums = np.zeros((len(taken), 2))
        sums[:, 0], sums[:, 1] = (np.bincount(plant, v * values[node], len(taken)) for values in (decrement, spread))
        self._sum_over_ranks(sums)
        decrement += spread * (sums[:, 0] / np.maximum(1 - sums[:, 1], _LEAST_PIVOT))[self._plant_of_node]

    def _find_shared(self) -> tuple[Integers, Integers, int]:
        """The plants that may have nodes on other ranks too, and their places in a list that all ranks agree on."""
        cells, comm = self._cells, self._comm
        shared = np.zeros(len(cells), bool)
        for rank, (low, high) in enumerate(comm.allgather((cells.min(axis=0), cells.max(axis=0)))):
            shared |= (rank != comm.rank) & ((cells >= low) & (cells <= high)).all(axis=1)
        offered = comm.allgather(cells[shared])
        known, place = np.unique(np.concatenate([cells[shared], *offered]), axis=0, return_inverse=True)
        return np.flatnonzero(shared), place.ravel()[: shared.sum()], len(known)

    def _sum_over_ranks(self, values: Floats) -> None:
        if self._shared_count:
            sums = np.zeros((self._shared_count, values.shape[1]))
            sums[self._places] = values[self._shared]
            self._comm.Allreduce(MPI.IN_PLACE, sums)
            values[self._shared] = sums[self._places]

    def _check_plants_reach_ground(self, case: Case, plant: Integers, upward: Floats) -> None:
        """Among scattered nodes, a narrow plant would be a few nodes at random depths."""
        surface = upward > 1e-3 * self._comm.allreduce(upward.max(initial=0.0), MPI.MAX)
        on_ground = np.bincount(plant, surface, len(self._cells)).astype(float)[:, None]
        self._sum_over_ranks(on_ground)
        without, count = self._comm.allreduce(np.array([(on_ground == 0).sum(), len(on_ground)]))
        if without > 0.1 * count:  # a few may be slivers at the domain's rim
            raise InputError(
                f"{case.name}: roots.plant_width is narrower than the nodes are apart, so that many plants have no "
                "node on the ground. Make it at least twice their spacing."
            )


def _plant_cells(case: Case, roots: Roots, plan: Floats) -> Integers:
    """Each node's cell in a grid of plants, whose width is rounded so that they fill the domain's plan."""
    if not (roots.plant_width and plan.shape[1]):
        return np.zeros((len(plan), 1), np.int64)
    origin, size = np.array(case.domain.origin[:-1]), np.array(case.domain.size[:-1])
    count = np.clip(np.round(size / roots.plant_width), 1, 2**40)
    return np.asarray(np.clip((plan - origin) / size * count + 1e-9, 0, count - 1), np.int64)


@tight_kernel
def _add_up(terms: Terms, first: int, plant: Integers, head: Floats, slope: Floats, uptake: Floats) -> None:
    """Each plant's sums, and the derivative of each term's uncompensated uptake in its node's head."""
    uptake[:] = 0.0
    for k in range(len(plant)):
        term = first + k
        slope[k] = terms.strength[term] * stress(head[terms.node[term]], terms.level[term], terms.feddes)[1]
        uptake[plant[k], _TAKEN] -= terms.rate[term]
        uptake[plant[k], _ASKED] += terms.strength[term]
        uptake[plant[k], _RESPONSE] += abs(slope[k])


@tight_kernel
def _compensate(
    terms: Terms, first: int, plant: Integers, slope: Floats, uptake: Floats, nodal: Nodal, critical: float
) -> None:
    """Raise the uptake that has been assembled. The matrix gets its derivative at a fixed stress index."""
    for k in range(len(plant)):
        taken, asked = uptake[plant[k], _TAKEN], uptake[plant[k], _ASKED]
        if asked > 0.0:
            node, rate, more = terms.node[first + k], terms.rate[first + k], asked / max(taken, critical * asked) - 1.0
            terms.rate[first + k] += more * rate
            nodal.residual[node] -= more * rate
            nodal.diagonal[node] += more * slope[k]
            nodal.linear[node] += more * max(slope[k], 0.0)
