"""The slope terms as a part of the equations."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from parrichards.arrays import Floats, Integers
from parrichards.case.model import Case
from parrichards.flow.assembly import System
from parrichards.flow.medium import NONE, Soils, indices
from parrichards.flow.process import Process, State
from parrichards.flow.slopes.carried import add_carried, evaluate_upright, find_f
from parrichards.flow.slopes.geometry import edge_terms, on_boundaries, stencil_of
from parrichards.flow.slopes.gradients import AROUND, UNLIMITED, survey
from parrichards.flow.slopes.gravity import set_dz
from parrichards.flow.slopes.variation import Variation
from parrichards.jit import bind
from parrichards.nodes.network import Network
from parrichards.nodes.terrain.layout import Layered

_OPENING = ("water-level", "seepage")  # boundaries that hold a node's head only while it is saturated
_CHECK_EVERY = 4  # Newton's iterations in a step: most steps take fewer, and with more the matrix may be to blame
_MISSED = 0.3  # of the residual: if the matrix alone leaves more than this, the whole Jacobian is worth its cost
_STEPS_WHOLE = 10  # for which it is then used


class SlopeTerms(Process):
    """The matrix keeps a lattice's pattern and signs, and lacks their dependence on the columns beside an edge.

    That part is smaller than the rest by the ratio of a layer's thickness to a column's width, and storage hides it
    too. Where it does slow Newton's method, as in steep saturated ground, `add_product` gives it to the linear solver.
    """

    def __init__(self, case: Case, network: Network, soils: Soils, system: System, others: Sequence[Process]) -> None:
        """Collective. The `others` may change the edges' conductivities, as hysteresis does."""
        assert isinstance(network.layout, Layered)
        self._system, self._halo, self._layout = system, network.halo, network.layout
        self._rescaling = [other for other in others if type(other).rescaled is not Process.rescaled]
        self._stencil = stencil = stencil_of(case, network, self._layout)
        self._opens = any(boundary.type in _OPENING for boundary in case.boundaries)
        self._opening = np.flatnonzero(on_boundaries(case, network, _OPENING) & (stencil.exempt == 0))
        self._tilts, self._upright, self._walls = edge_terms(case, network, self._layout, soils, system.connections)
        self._around, self._f = np.zeros((self._halo.size, AROUND)), np.zeros(self._halo.size)
        head, around = system.nodal.head, self._around.ravel()
        self._survey = bind(survey, (stencil, head, system.nodal.z, around))
        self._set_dz = bind(set_dz, (system.connections, system.edge_runs, self._tilts, head, around))
        self._find_f = bind(find_f, (self._upright, self._tilts, self._f, system))
        self._add_carried = bind(add_carried, (self._walls, system.nodal.K, around, self._f), self._f, NONE)
        self._steps_whole = self._iterations = 0
        self._linearised = False

    def start(self, head: Floats) -> None:
        self._exempt(head)

    def begin_step(self, tau: float, history_weight: float) -> None:
        self._iterations = 0

    def before_flows(self) -> None:
        self._survey()
        self._halo.exchange(self._around)
        self._set_dz()

    def add_flows(self, tau: float, newton: bool) -> None:
        self._carry(self._system.nodal.residual, NONE, assembled=True)
        self._linearised = False

    def correct(self, decrement: Floats, solve: Callable[[Floats], Floats]) -> None:
        """Decide whether the linear solves need the whole Jacobian."""
        self._iterations += 1
        if self._iterations % _CHECK_EVERY == 0 and not (self._steps_whole or self.searching):
            missed, residual = self._product(decrement), self._system.nodal.residual[: self._halo.own]
            squares = self._halo.comm.allreduce(np.array([missed @ missed, residual @ residual]))
            self._steps_whole = _STEPS_WHOLE * bool(squares[0] > _MISSED**2 * squares[1])

    def accept_step(self) -> None:
        self._steps_whole = max(self._steps_whole - 1, 0)
        self._exempt(self._system.nodal.head)

    def save(self) -> State:
        held = {"slopes_held": (self._stencil.exempt > 0).astype(float)} if self._opens else {}
        return State(held, {"slopes_steps_whole": np.array([self._steps_whole], float)})

    def restore(self, state: State) -> None:
        self._steps_whole = int(state.shared["slopes_steps_whole"][0])
        if self._opens:
            self._stencil.exempt[self._opening] = UNLIMITED * state.nodal["slopes_held"][self._opening]

    @property
    def multiplies(self) -> bool:
        """Whether the part of the Jacobian that the matrix lacks is taken into account just now."""
        return bool(self._steps_whole or self.searching)

    def add_product(self, dh: Floats, out: Floats) -> None:
        """Collective. Add to `out` what the matrix lacks of the Jacobian, as last assembled, times `dh`."""
        if self.multiplies:
            out += self._product(dh)

    def flows(self) -> tuple[Integers, Integers, Floats]:
        """Collective. The edges that carry a flow, and those flows. `dz` and the nodes' curves must be current."""
        flows, layer = np.empty(len(self._walls.area)), np.arange(self._walls.layers)
        self._carry(np.zeros(self._halo.size), flows, assembled=False)
        i, j = (indices(np.add.outer(lowest, layer).ravel()) for lowest in (self._walls.first, self._walls.second))
        return i, j, flows

    def flux(self, moments: Floats) -> Floats:
        """After `flows`: the Darcy flux, from each own node's sum of flow times edge vector. q_z is s.q - f."""
        layout, own = self._layout, self._layout.columns.own
        reach = (layout.face_reach()[:, None] * layout.grid.widths[-1][:, None]).reshape(len(moments), -1)
        level = np.divide(moments[:, :-1], reach, np.zeros(reach.shape), where=reach > 0)
        slope = layout.slope(np.repeat(np.arange(own), layout.layers), np.tile(layout.grid.axes[-1], own))
        return np.column_stack([level, (slope * level).sum(axis=1) - self._f[: len(moments)]])

    def _exempt(self, head: Floats) -> None:
        """Lift the limiter from the saturated nodes of seepage faces and shores, and put it back on the others."""
        self._stencil.exempt[self._opening] = UNLIMITED * (head[self._opening] >= 0)

    def _carry(self, outflow: Floats, flows: Floats, assembled: bool) -> None:
        """The flows that an assembly has kept serve, unless another process rescales them."""
        if assembled and not self._rescaling:
            self._find_f()
        else:
            evaluate_upright(self._upright, system := self._conducting())
            find_f(self._upright, self._tilts, self._f, system)
        self._halo.exchange(self._f)
        self._add_carried(outflow, flows)

    def _conducting(self) -> System:
        system = self._system
        for other in self._rescaling:
            system = system._replace(connections=other.rescaled(system.connections))
        return system

    @cached_property
    def _variation(self) -> Variation:
        """Made when first needed, which many runs never do."""
        return Variation(self._system, self._halo, self._stencil, self._tilts, self._upright, self._walls)

    def _product(self, dh: Floats) -> Floats:
        if not self._linearised:
            self._variation.linearise(self._conducting(), self._f)
            self._linearised = True
        return self._variation.times(dh)
