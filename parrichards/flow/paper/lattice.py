"""The published scheme's rows on a uniform lattice.

An inner node `i` has finite differences over its two neighbours `k` along each axis, at the spacing `d`:

    E (phi_i - phi_old) / dt + sum_k [chi (phi_i - phi_k) + (z_i - z_k) (chi F phi + G)] / d^2 = 0

Each factor in the brackets is the mean of the two nodes'. A node on a side with the outward normal `n` has no storage.
Its Neumann row is `chi dphi/dn + n_z (chi F phi + G) = inflow`, with the derivative from Gaussian LRBF weights.
"""

from collections.abc import Iterator

import numpy as np

from parrichards.arrays import Floats, Integers
from parrichards.case.model import Case
from parrichards.flow.paper.rows import PaperSystem, face
from parrichards.flow.paper.stencils import LatticeStencils, stencils_of
from parrichards.flow.paper.transform import evaluate
from parrichards.jit import kernel, tight_kernel
from parrichards.nodes.lattice.grid import Grid
from parrichards.nodes.network import Network, Patch


@tight_kernel
def _assemble(system: PaperSystem, stencils: LatticeStencils, step: float) -> None:
    """Each row is first written as an `operator` on the nearest nodes' values and on the normal derivative.

    The stencil's weights then turn that into entries for the nodes of its influence domain.
    """
    now, chi = system.now, system.transform.chi
    kinds, spacing, dim = stencils.kinds, stencils.spacing, len(stencils.spacing)
    evaluate(system.transform, now)
    operator = stencils.operator
    for node in range(len(system.residual)):
        kind, first = stencils.kind[node], stencils.start[node]
        normal, right = kinds.axis[kind], 0.0
        for k in range(len(operator)):
            operator[k] = 0.0
        if normal < 0:
            operator[0] = now.E[node] / step
            right = operator[0] * system.before[node]
            for slot in range(1, 2 * dim + 1):
                axis, side = (slot - 1) // 2, 1.0 - 2.0 * (slot % 2)
                conduction, gravity, G = face(chi, now, node, stencils.column[first + slot])
                pull = side * gravity / (2 * spacing[axis]) if axis == dim - 1 else 0.0
                operator[0] += conduction / spacing[axis] ** 2 - pull
                operator[slot] = -conduction / spacing[axis] ** 2 - pull
                right += side * G / spacing[axis] if axis == dim - 1 else 0.0
        elif system.held[node]:
            operator[0] = chi[node] / spacing[normal] ** 2
            right = operator[0] * now.phi[node]
        else:
            # Divided by a spacing, to be of the size of the other rows.
            upward = kinds.outward[kind] * (1 - system.drained[node]) if normal == dim - 1 else 0.0
            operator[-1] = chi[node] / spacing[normal]
            operator[0] = upward * now.F[node] * operator[-1]
            right = (system.inflow[node] - upward * now.G[node]) / spacing[normal]
        left = 0.0
        for slot in range(stencils.start[node + 1] - first):
            weight = 0.0
            for k in range(len(operator)):
                weight += operator[k] * kinds.weights[kind, k, slot]
            system.values[stencils.place[first + slot]] = weight
            left += weight * now.phi[stencils.column[first + slot]]
        system.residual[node] = 0.0 if system.held[node] else left - right


@kernel
def _fluxes(system: PaperSystem, spacing: Floats, nodes: Integers, others: Integers, axis: int, side: int) -> Floats:
    """The scheme's flux along an axis, between nodes and their neighbours on one side (-1 or 1) of them."""
    now, flux = system.now, np.empty(len(nodes))
    for k in range(len(nodes)):
        here, there = now.phi[nodes[k]], now.phi[others[k]]
        conduction, gravity, G = face(system.transform.chi, now, nodes[k], others[k])
        flux[k] = -conduction * side * (there - here) / spacing[axis]
        if axis == len(spacing) - 1:
            flux[k] -= gravity * (here + there) / 2 + G
    return flux


class LatticeRows:
    """The `Collocation` on a lattice."""

    def __init__(self, case: Case, network: Network, axes: tuple[Floats, ...]) -> None:
        self.assemble = _assemble
        self._network, self._order, self._grid = network, network.order, Grid(axes, False)
        self.stencils, self._numbering, self.sparsity = stencils_of(case, network, self._grid)
        self._walls: list[tuple[Integers, Integers, int, int, Floats]] = []  # of the held nodes, once they are known

    def outflow(self, system: PaperSystem) -> Floats:
        held = np.flatnonzero(system.held)
        self._walls = self._walls or [
            (which, others, axis, side, self._wall_area(held[which], axis))
            for which, others, axis, side in self._neighbours(held)
        ]
        flow = np.zeros(len(held))
        for which, others, axis, side, area in self._walls:
            flow[which] += side * area * _fluxes(system, self.stencils.spacing, held[which], others, axis, side)
        return flow

    def darcy_flux(self, system: PaperSystem) -> Floats:
        """At each own node, the mean of the fluxes on its two sides."""
        flux, sides = np.zeros((2, len(system.held), self._grid.dim))
        for nodes, others, axis, side in self._neighbours(np.arange(len(flux))):
            flux[nodes, axis] += _fluxes(system, self.stencils.spacing, nodes, others, axis, side)
            sides[nodes, axis] += 1
        return flux / sides

    def _neighbours(self, nodes: Integers) -> Iterator[tuple[Integers, Integers, int, int]]:
        """For each axis and side: which of the nodes have a neighbour there, and those neighbours."""
        grid, flat = self._grid, self._order[nodes]
        for axis, k in enumerate(grid.indices(flat)):
            for side in (-1, 1):
                which = np.flatnonzero((k + side >= 0) & (k + side < grid.shape[axis]))
                yield which, self._numbering.local(flat[which] + side * grid.strides[axis]), axis, side

    def _wall_area(self, nodes: Integers, axis: int) -> Floats:
        grid = self._grid
        return self._network.volume[nodes] / grid.widths[axis][grid.indices(self._order[nodes])[axis]]

    def share_of_side(self, patch: Patch, area: Floats) -> Floats:
        """Each piece's share of the side that its node's Neumann row is for. A corner's other sides have none."""
        stencils, share = self.stencils, np.zeros(len(area))
        for axis in range(self._grid.dim):
            on_side = patch.centre[:, axis] == self._network.coordinates[patch.node, axis]
            here = on_side & (stencils.kinds.axis[stencils.kind[patch.node]] == axis)
            share[here] = area[here] / self._wall_area(patch.node[here], axis)
        return share
