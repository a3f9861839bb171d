"""Leaving out the layers of nodes in which nothing moves, such as those ahead of a wetting front.

A node's *room* is the water that it could gain or lose before its water content or its suction s changed by its own
size: V min(theta - theta_r, C s). A layer is quiet if no boundary, source or root touches it, and if each node's net
inflow, kept up until the end, would use less than _QUIET of its room. A saturated node is never quiet.

Quiet nodes keep their heads, and the kernels and the linear solve pass them by. A margin of layers is solved beside
them, and watched. When the middle of the margin stirs, more layers wake. If its outer layer has stirred, the step is
solved again with them. Layers are quiet on all ranks or on none, so the ranks' whole columns keep their equal shares.
"""

from typing import NamedTuple

import numpy as np
from mpi4py import MPI

from parrichards.arrays import Flags, Floats, Integers
from parrichards.compiled.lanes import LANES
from parrichards.flow.equations import Equations
from parrichards.flow.medium import Medium, node_curves
from parrichards.flow.runs import QUIET
from parrichards.jit import kernel
from parrichards.solve.history import History
from parrichards.solve.newton import Newton

_QUIET = 1e-11  # a tenth of the share of its water that a simulation may lose
_STIRRED = 1e-9  # the same for a watched layer, which holds only a small part of the water
_MARGIN, _MARGIN_SHARE = 4, 0.02  # layers at least, and of all layers; it doubles whenever a step is solved again
_WORTHWHILE = 0.1  # the least share of the layers that is worth leaving out


class _Watch(NamedTuple):
    """The side of a run of active layers that faces quiet ones."""

    edge: int  # the outermost active layer
    outward: int  # 1 or -1
    nodes: Integers  # (2, columns) in the middle of the margin, and at its edge
    head: Floats  # their heads when the watch began,
    allowed: Floats  # and the change that counts as stirring


class QuietLayers:
    """Every method is collective."""

    def __init__(self, equations: Equations, history: History, newton: Newton) -> None:
        self._equations, self._history, self._newton = equations, history, newton
        self._layers, case = equations.network.layout.layers or 1, equations.case
        possible = equations.active_layers is not None and case.domain.dim > 1
        # A process that joins in the assembly may move water where the edges move none.
        self.due = possible and case.solver.skip_quiet and not any(one.assembles for one in equations.processes)
        self._active, self._margin = np.ones(self._layers, bool), max(_MARGIN, int(_MARGIN_SHARE * self._layers))
        self._watches: list[_Watch] = []

    def survey(self) -> None:
        """Find the quiet layers, before the first step. They can only wake after this."""
        self.due, system, levels = False, self._equations.system, self._history.levels
        nodal, head, duration = system.nodal, self._history.head, self._equations.case.time.end
        nodal.head[: len(head)], nodal.target[:] = head, self._history.water
        self._newton.assemble(duration)
        moves = np.abs(nodal.residual[: len(head)]) * duration
        for earlier in levels.water:
            moves += np.abs(earlier - nodal.water) * system.medium.volume
        moves = ~(moves < _QUIET * _room(system.medium, head, np.arange(len(head))))
        moves[system.terms.node] = True
        moving = moves.reshape(-1, self._layers).any(axis=0)
        self._equations.network.halo.comm.Allreduce(MPI.IN_PLACE, moving, MPI.LOR)
        self._set_active(np.convolve(moving, np.ones(2 * self._margin + 1))[self._margin : -self._margin] > 0)

        quiet = nodal.status == QUIET
        nodal.residual[: len(head)][quiet], nodal.target[quiet] = 0.0, nodal.water[quiet]
        np.copyto(levels.head, head.copy(), where=quiet)
        np.copyto(levels.water, nodal.water, where=quiet)

    def wake(self) -> bool:
        """After a step is solved, wake the layers that it has come near. Returns whether it must be solved again."""
        if not self._watches:
            return False
        head, comm = self._equations.system.nodal.head, self._equations.network.halo.comm
        stirred = np.array([(np.abs(head[one.nodes] - one.head) > one.allowed).any(axis=1) for one in self._watches])
        if comm.size > 1:
            comm.Allreduce(MPI.IN_PLACE, stirred, MPI.LOR)
        if not stirred.any():
            return False
        again, active = bool(stirred[:, 1].any()), self._active.copy()
        self._margin *= 2 if again else 1
        for watch, wakes in zip(self._watches, stirred.any(axis=1), strict=True):
            woken = watch.edge + watch.outward * np.arange(1, 1 + self._margin * wakes)
            active[woken[(woken >= 0) & (woken < self._layers)]] = True
        self._set_active(active)
        return again

    def _set_active(self, active: Flags) -> None:
        """The kernels take layers in blocks, so a block is quiet only if all its layers are."""
        active = np.logical_or.reduceat(active, np.arange(0, len(active), LANES)).repeat(LANES)[: len(active)]
        self._active = active | (np.mean(~active) < _WORTHWHILE)
        runs, layers = self._equations.set_active_layers(self._active), self._layers

        kept = {(watch.edge, watch.outward): watch for watch in self._watches}
        sides = [(low, -1) for low in runs[:, 0] if low > 0] + [(high - 1, 1) for high in runs[:, 1] if high < layers]
        self._watches = [kept.get(side) or self._watch(*side) for side in sides]

    def _watch(self, edge: int, outward: int) -> _Watch:
        """A change dh of a node's head changes its outflow by up to (K sum T + dK/dh sum T dz / 2) dh."""
        system = self._equations.system
        nodal, lowest = system.nodal, np.arange(0, len(system.nodal.water), self._layers)
        nodes = lowest + np.array([[edge - outward * (self._margin // 2)], [edge]])
        conductance = nodal.K[nodes] * nodal.diffusive[nodes] + nodal.dK[nodes] * nodal.gravitational[nodes]
        room = _room(system.medium, nodal.head, nodes.ravel()).reshape(nodes.shape)
        allowed = _STIRRED * room / (conductance * self._equations.case.time.end)
        head = nodal.head[nodes]
        return _Watch(edge, outward, nodes, head, np.minimum(allowed, _STIRRED * np.abs(head)))


@kernel
def _room(medium: Medium, head: Floats, nodes: Integers) -> Floats:
    room = np.empty(len(nodes))
    for k, node in enumerate(nodes):
        water, C, _, _, _ = node_curves(medium, node, head[node])
        room[k] = medium.volume[node] * min(water, -C * min(head[node], 0.0))
    return room
