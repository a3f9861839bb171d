"""The cross terms as a part of the equations, and when a case needs them."""

from collections.abc import Callable, Sequence

import numpy as np

from parrichards.arrays import Floats, Integers, any_in_row
from parrichards.case.model import Case
from parrichards.flow.assembly import System
from parrichards.flow.cross.faces import SkewFaces, faces_of
from parrichards.flow.cross.fallback import Fallback
from parrichards.flow.cross.flows import CrossFlows, add_cross_flows, add_variation
from parrichards.flow.cross.gradients import find_gradients, sites_of, vary_gradients
from parrichards.flow.cross.headroom import HeadRange, leeways
from parrichards.flow.cross.limiter import TwoPoint, add_up, multiples, vary_totals
from parrichards.flow.guards import TINY
from parrichards.flow.links import Connections
from parrichards.flow.medium import Soils, indices
from parrichards.flow.process import Process, State, joint_state
from parrichards.jit import bind
from parrichards.nodes.network import Network
from parrichards.parallel.together import together

# Cross terms are worth their cost where faces' centroids lie this far off their edges, in edge lengths, on average.
_UNEVEN = 0.05


class CrossTerms(Process):
    """Adds the cross flows to each assembly.

    Their derivatives are not stored in the matrix, whose rows keep the two-point pattern and signs that preconditioners
    need. They are kept face by face, and `add_product` applies them.
    """

    def __init__(
        self, case: Case, network: Network, soils: Soils, system: System, faces: SkewFaces, others: Sequence[Process]
    ) -> None:
        """Collective. The `others` may change the edges' conductivities, as hysteresis does."""
        self._system = system
        self._rescaling = [other for other in others if type(other).rescaled is not Process.rescaled]
        self._range = HeadRange(system, network.halo, case.units.metre)
        self._sites, self._halo, site = sites_of(network, soils, faces)
        sites, crossed, dim, lengths = self._sites, faces.crossed, faces.skew.shape[1], _lengths(network, faces)
        cosines = np.abs(network.coordinates[faces.j] - network.coordinates[faces.i]) / lengths[:, None]
        flow, total = np.zeros((len(site), 3)), np.zeros((network.halo.size, 2, dim + 1))
        self._fallback = Fallback(system, network.halo, faces.i[crossed], faces.j[crossed])
        self._two_point = two_point = TwoPoint(indices(faces.i), indices(faces.j), indices(site), flow, cosines, total)
        self._cross = cross = CrossFlows(
            face=indices(crossed),
            tangent=faces.tangent[crossed],
            skew=faces.skew[crossed],
            reach=_reach(faces, lengths)[crossed],
            multiple=multiples(faces, site, cosines, self._halo)[crossed],
            leeway=leeways(faces, lengths, self._range.bounds)[crossed],
            scale=np.ones(len(crossed)),
            flow=np.zeros(len(crossed)),
            by_u=np.zeros((len(crossed), 2, dim)),
            by_allowed=np.zeros((len(crossed), 2)),
            giver=np.zeros(len(crossed), np.uint8),
            by_head=np.zeros((len(crossed), 2)),
        )
        self._rows, self._dh = rows, dh = np.zeros((self._halo.size, 3, dim + 1)), np.zeros(self._halo.size)
        self._find = bind(find_gradients, (system.medium.tables, sites, rows, system.tiny), True)
        self._add_up = bind(add_up, (system, two_point, sites.node, rows), True)
        self._add_flows = bind(add_cross_flows, (system, sites, two_point, cross, self._range.bounds, rows), True)
        self._vary_gradients = bind(vary_gradients, (sites, dh, rows))
        self._vary_totals = bind(vary_totals, (two_point, sites.node, dh, rows))
        self._add_variation = bind(add_variation, (system.nodal, two_point, cross, dh, rows), dh)

    def start(self, head: Floats) -> None:
        self._range.start(None if self.searching else head)

    def begin_step(self, tau: float, history_weight: float) -> None:
        self._range.include_prescribed()
        self._fallback.begin_step()

    def add_flows(self, tau: float, newton: bool) -> None:
        self._spread(self._system.nodal.head, self._sites.head)
        self._cross.scale[:] = self._fallback.shares
        if self._rescaling:
            connections = self._system.connections
            for process in self._rescaling:
                connections = process.rescaled(connections)
            self._cross.scale[:] *= (_in_series(connections) / _in_series(self._system.connections))[self._cross.face]
        self._find(newton)
        self._add_up(newton)
        self._halo.exchange(self._rows)
        self._add_flows(newton)

    def correct(self, decrement: Floats, solve: Callable[[Floats], Floats]) -> None:
        if self._fallback.stalled():
            self._fallback.reduce(any_in_row(self._cross.by_allowed != 0))

    def accept_step(self) -> None:
        self._range.include_driven()
        self._fallback.accept_step(self._range.bounds)

    def warnings(self) -> list[str]:
        return self._fallback.warnings()

    def save(self) -> State:
        return joint_state([self._range, self._fallback])

    def restore(self, state: State) -> None:
        self._range.restore(state)
        self._fallback.restore(state)

    @property
    def multiplies(self) -> bool:
        """The matrix always lacks a part of the Jacobian."""
        return True

    def add_product(self, dh: Floats, out: Floats) -> None:
        """Collective. Add to `out` the cross terms' Jacobian, as last assembled, times `dh`. Both are (own,)."""
        self._spread(dh, self._dh)
        self._vary_gradients()
        self._vary_totals()
        self._halo.exchange(self._rows)
        self._add_variation(out)

    def flows(self) -> tuple[Integers, Integers, Floats]:
        """Collective. The ends of the faces that have cross terms, and those flows at the system's present heads."""
        residual = self._system.nodal.residual.copy()
        self.add_flows(1.0, False)
        self._system.nodal.residual[:] = residual
        return self._two_point.i[self._cross.face], self._two_point.j[self._cross.face], self._cross.flow

    def _spread(self, nodal: Floats, on_sites: Floats) -> None:
        on_sites[: self._halo.own] = nodal[self._sites.node]
        self._halo.exchange(on_sites)


def cross_terms(
    case: Case, network: Network, soils: Soils, system: System, others: Sequence[Process]
) -> CrossTerms | None:
    """Collective. None if two-point flows miss nothing, or too little to pay for."""
    comm, own = network.halo.comm, network.halo.own
    if case.domain.dim == 1 or not (any(soil.bedding for soil in case.soils) or network.edges.centre is not None):
        return None
    with together(comm):
        faces = faces_of(case, network, system.connections)
    # Faces count by their areas times their edges' lengths, that is by volume, once for each own end.
    weight = _lengths(network, faces) * np.add(faces.i < own, faces.j < own, dtype=float)
    offset, length = (weight @ np.linalg.norm(vectors, axis=1) for vectors in (faces.skew, faces.along[:, 0]))
    tilted, offset, length = comm.allreduce(np.array([faces.tangent.any(), offset, length], float))
    return CrossTerms(case, network, soils, system, faces, others) if tilted or offset > _UNEVEN * length else None


def _lengths(network: Network, faces: SkewFaces) -> Floats:
    return np.asarray(np.linalg.norm(network.coordinates[faces.j] - network.coordinates[faces.i], axis=1))


def _in_series(connections: Connections) -> Floats:
    """Each face's transmissibility. Across an interface, that is the two sides' in series."""
    return np.r_[
        connections.edges.transmissibility,
        connections.along.transmissibility,
        1 / (1 / connections.across.transmissibility).sum(axis=1),
    ]


def _reach(faces: SkewFaces, lengths: Floats) -> Floats:
    """How far the cross term carries gravity's flow, or samples beside the edge: `max(|c_z|, |T s|) / T`."""
    size = np.maximum(np.abs(faces.tangent[:, 0, -1]), np.linalg.norm(faces.skew, axis=1))
    return np.asarray(size * lengths / np.maximum(np.linalg.norm(faces.along[:, 0], axis=1), TINY))
