"""The part of a boundary that open water covers, as its level moves.

A node under water has the hydrostatic head. If it took that head all at once when the water arrived, its whole volume
would fill in an instant. So while the water climbs the share `f` of the way up from the node below, a node is wetted:

    h >= (level - z) - capillary_length * (1 - f) / f

This bound rises continuously to the hydrostatic head, which it never passes, so still water stays at rest.
"""

import numpy as np
from mpi4py import MPI

from parrichards.arrays import Floats
from parrichards.case.model import Case, Field
from parrichards.flow.extent import extent
from parrichards.flow.forcing import Slots, sampler
from parrichards.flow.terms import DIRICHLET, IDLE, WETTING
from parrichards.nodes.network import Network, Patch

_AWASH = 1e-12  # metres: a node this near the level is under water


class Shore:
    """Every method is collective."""

    def __init__(self, case: Case, network: Network, patch: Patch, level: Field) -> None:
        self._inside, self._awash = patch.inside, _AWASH * case.units.metre
        self._z, self._middle = network.coordinates[patch.node, -1], patch.centre[:, -1]
        self._level = sampler(level, network.coordinates[patch.node], network)
        self._rise = _rise(case, network, patch)
        lowest = network.halo.comm.allreduce(self._z.min(initial=np.inf), MPI.MIN)
        climb = np.minimum(2 * (self._z - self._middle) + self._rise, self._z - lowest)
        self._climb = climb[patch.inside]
        self._capillary = np.array([soil.retention.scale for soil in case.soils])[patch.soil[patch.inside]]

    def depth(self, t: float) -> Floats:
        """Of the water over each piece's node; negative above the water."""
        return self._level(t) - self._z

    def exposed(self, t: float) -> Floats:
        """The share of each piece that lies above the water."""
        height = self._middle - self._level(t) - self._awash
        return np.clip(0.5 + height / np.maximum(self._rise, 1e-3 * self._awash), 0.0, 1.0)

    def set_terms(self, slots: Slots, t: float, above: int) -> None:
        """Two terms for each node of the face: first its head, or the kind `above` if it is dry; then its wetting."""
        depth = self.depth(t)[self._inside]
        count, under = len(depth), depth >= -self._awash
        slots.kind[:count], slots.level[:count] = np.where(under, DIRICHLET, above), np.maximum(depth, 0.0)
        wetting = ~under & (depth > -self._climb)
        slots.kind[count:] = np.where(wetting, WETTING, IDLE)
        depth = depth[wetting]
        slots.level[count:][wetting] = depth * (1 + self._capillary[wetting] / (self._climb[wetting] + depth))


def _rise(case: Case, network: Network, patch: Patch) -> Floats:
    """The height that each piece spans: exact for a straight piece in a section, and estimated in a solid."""
    upright = np.sqrt(np.maximum(patch.area**2 - patch.plan_area**2, 0.0))
    if case.domain.dim == 3:
        low, high = extent(network, -1)
        return np.asarray((high - low)[patch.node] * upright / np.maximum(patch.area, 1e-300))
    return upright / (2 * np.pi * np.maximum(patch.centre[:, 0], 1e-300)) if case.domain.axisymmetric else upright
