"""The last three states of a run, from which a step starts and to which it is added.

The water that goes from step to step is flux-updated: it is the old water plus the flows, not the retention curve's
value at the last iterate. The gap between the two is the mass defect of the iteration. The next step's target includes
it, so that it is made good and never lost. With the net inflow F of a node whose volume is V, a step sets

    target = theta(h) + defect_share (water - theta(h)) + history term
    new water = water + history term + tau F / V

The history term is `history_weight` times the last step's change in `water`. docs/method-time.md derives this.
"""

from typing import NamedTuple

import numpy as np
from mpi4py import MPI

from parrichards.arrays import Floats
from parrichards.compiled.lanes import At, Values, anywhere, blocks, maximum, minimum, where
from parrichards.flow.assembly import System
from parrichards.flow.balance import Balance
from parrichards.flow.columns import Cumulative
from parrichards.flow.equations import Equations
from parrichards.flow.inverse import head_for
from parrichards.flow.medium import air_entry, node_curves, water_at
from parrichards.flow.nodal import FREE, PRESCRIBED
from parrichards.flow.process import State
from parrichards.flow.terms import CUMULATIVE_COLUMNS, DIRICHLET, FLOW, SHORTFALL, STORED, WETTING, respect_bounds
from parrichards.jit import bind, inline, tight_kernel
from parrichards.solve.bdf import Bdf

_LEAST_TARGET = 0.2  # of a node's water: a target near zero would have no head
_BONE_DRY = 1e-12  # water content, below which rounding must not drive the head
# The first iterate's suction is at most this many times the last, and at least this share of it.
_MOST_SUCTION, _LEAST_SUCTION = 3.0, 0.1
_SMALL_RISE = 1e-2  # of the suction: up to this, extrapolating the head and the water content are the same
_SAME_GAIN = 1.02  # and so they are within this ratio


class TimeLevels(NamedTuple):
    """Three states of each quantity. If the present one is row `now`, the one before it is row `now - 1`."""

    water: Floats  # (3, own) flux-updated water content above the residual
    head: Floats  # (3, own)
    cumulative: Floats  # (3, volumes) laid out as `flow.columns.Cumulative` reads them: see `place_of`
    passed_on: Floats  # (3, groups) the cumulative flow, less what stayed in the nodes that the group holds


class History:
    """`head`, `water` and `cumulative` are the present state's. Every method is collective."""

    head: Floats
    water: Floats
    cumulative: Floats

    def __init__(self, equations: Equations, balance: Balance) -> None:
        system, own = equations.system, equations.network.halo.own
        self._equations, self._balance = equations, balance
        groups = len(equations.forcing.groups)
        self.levels = levels = TimeLevels(
            *(np.zeros((3, count)) for count in (own, own, balance.cumulative_count, groups))
        )
        self.now = 0
        self.step = Bdf(tau=1.0)  # the formula of the step that is being taken
        self._start = bind(_start_step, (system, levels, self.step), 0, 1.0, True)
        self._accept = bind(_accept_step, (system, levels, self.step), np.zeros(0), 0)
        self._impose = bind(_impose_heads, (system, levels), 0)
        self._states = list(zip(levels.head, levels.water, levels.cumulative, strict=True))
        self.head, self.water, self.cumulative = self._states[self.now]

    def reset(self, head: Floats) -> None:
        """Begin from these heads, with nothing yet having flowed."""
        self.levels.head[:] = head
        self.levels.water[:] = water_at(self._equations.system.medium, self.head)
        self.levels.cumulative[:] = self.levels.passed_on[:] = 0.0

    def start_step(self, defect_share: float, extrapolate: bool) -> None:
        """Set the step's target, which makes good this share of the mass defect, and its first iterate."""
        self._start(self.now, defect_share, extrapolate)
        for process in self._equations.processes:
            process.amend_guess(self._equations.system.nodal.head)

    def accept_step(self) -> None:
        self._accept(self._balance.beyond_planes(), self.now)
        self.now = (self.now + 1) % 3
        self.head, self.water, self.cumulative = self._states[self.now]

    def impose_heads(self) -> None:
        """Bring the nodes of Dirichlet boundaries and shores to their values at once, and count the water it takes."""
        terms = self._equations.system.terms
        self._impose(self.now)
        entered = np.bincount(terms.group, terms.rate, len(terms.budget)).astype(float)
        self._equations.network.halo.comm.Allreduce(MPI.IN_PLACE, entered)
        flow, _, beyond_planes = Cumulative.of(self.cumulative, len(entered))
        flow += entered
        beyond_planes += self._balance.beyond_planes()

    def save(self) -> State:
        levels, order = self.levels, [self.now - back for back in range(3)]
        nodal = {f"{key}_{k}": getattr(levels, key)[at] for key in ("water", "head") for k, at in enumerate(order)}
        return State(nodal, {"booked": levels.cumulative[order].ravel(), "passed_on": levels.passed_on[order].ravel()})

    def restore(self, state: State) -> None:
        levels, order = self.levels, [0, -1, -2]
        self.now = 0
        self.head, self.water, self.cumulative = self._states[self.now]
        for back, at in enumerate(order):
            levels.water[at], levels.head[at] = state.nodal[f"water_{back}"], state.nodal[f"head_{back}"]
        levels.cumulative[order] = state.shared["booked"].reshape(levels.cumulative.shape)
        flows = Cumulative.of(levels.cumulative[order].T, levels.passed_on.shape[1]).flow.T
        levels.passed_on[order] = state.shared.get("passed_on", flows).reshape(flows.shape)


@inline
def place_of(group: int, column: int) -> int:
    """Where a group's FLOW or SHORTFALL stands among the cumulative volumes. Those of the planes follow the groups'."""
    return CUMULATIVE_COLUMNS * group + column


@inline
def trend(states: Floats, at: At, now: int, step: Bdf) -> tuple[Values, Values]:
    """The history term of a quantity, and its predicted change."""
    before = states[now - 1][at]
    last = states[now][at] - before
    return step.history_weight * last, step.last_weight * last + step.earlier_weight * (before - states[now - 2][at])


@inline
def gain(system: System, at: At, tau: float) -> Values:
    """The water content that the last iterate's flows bring to nodes in the time `tau`."""
    nodal = system.nodal
    return nodal.water[at] - nodal.target[at] - nodal.residual[at] * tau / system.medium.volume[at]


@tight_kernel
def _start_step(
    system: System, levels: TimeLevels, step: Bdf, now: int, defect_share: float, extrapolate: bool
) -> None:
    """Set each node's target and first iterate."""
    medium, nodal = system.medium, system.nodal
    for at in blocks(nodal.active):
        h, updated = levels.head[now][at], levels.water[now][at]
        water = node_curves(medium, at, h)[0]
        history, wetting = trend(levels.water, at, now, step)
        entry, capillary_length = air_entry(medium, at)
        # A dry node cannot be put under pressure, and if it waited, it might soon lack the water to make a defect good.
        share = where((h < entry - capillary_length) & (defect_share > 0.0), 1.0, defect_share)
        target = maximum(water + share * (updated - water) + history, _LEAST_TARGET * water)
        nodal.target[at] = where(water + abs(updated) + abs(history) < _BONE_DRY, water, target)

        # Of the extrapolations in head and in water content, the one that moves less is the safer.
        rise = where(extrapolate, trend(levels.head, at, now, step)[1], 0.0)
        suction = entry - h
        moves = (suction > 0.0) & (rise * wetting > 0.0)
        limited = entry - minimum(maximum(suction - rise, _LEAST_SUCTION * suction), _MOST_SUCTION * suction)
        h = where(moves, limited, where(suction > 0.0, h, maximum(h + rise, entry)))
        far = moves & (abs(rise) > _SMALL_RISE * (entry - h))
        if anywhere(far):
            reached, C, _, _, _ = node_curves(medium, at, h)
            far = far & (abs(reached - water) > _SAME_GAIN * abs(wetting))
            if anywhere(far):
                found = head_for(medium, at, far, (1.0, 0.0, 0.0, 0.0), h, reached, C, water + wetting - reached)
                h = where(far, found, h)
        nodal.head[at], nodal.status[at] = h, FREE
    respect_bounds(system.terms, nodal, levels.head[now])


@inline
def _append(states: Floats, at: At, now: int, step: Bdf, gained: Values) -> None:
    """Put a quantity's new state in the place of its earliest."""
    states[now - 2][at] = states[now][at] + (trend(states, at, now, step)[0] + gained)


@tight_kernel
def _accept_step(system: System, levels: TimeLevels, step: Bdf, beyond_planes: Floats, now: int) -> None:
    """The flows are summed by the same formula as the water, so that the two stay equal."""
    budget = system.terms.budget
    for group in range(len(budget)):
        _append(levels.cumulative, place_of(group, FLOW), now, step, step.tau * budget[group, FLOW])
        _append(levels.cumulative, place_of(group, SHORTFALL), now, step, step.tau * budget[group, SHORTFALL])
        _append(levels.passed_on, group, now, step, step.tau * (budget[group, FLOW] - budget[group, STORED]))
    for plane in range(len(beyond_planes)):
        _append(levels.cumulative, CUMULATIVE_COLUMNS * len(budget) + plane, now, step, step.tau * beyond_planes[plane])
    for at in blocks(system.nodal.awake):
        _append(levels.water, at, now, step, gain(system, at, step.tau))
        levels.head[now - 2][at] = system.nodal.head[at]
    if step.last_weight == 0.0:  # a saturated head jumps with the forcing, and that is no trend to extrapolate
        for at in blocks(system.nodal.active):
            h = system.nodal.head[at]
            levels.head[now][at] = where(h >= air_entry(system.medium, at)[0], h, levels.head[now][at])


@tight_kernel
def _impose_heads(system: System, levels: TimeLevels, now: int) -> None:
    """Leaves in the terms' `rate` the volume that each has let in."""
    terms, nodal = system.terms, system.nodal
    for k in range(len(terms.kind)):
        nodal.status[terms.node[k]], terms.rate[k] = FREE, 0.0
    for k in range(len(terms.kind) - 1, -1, -1):
        node = terms.node[k]
        wetted = terms.kind[k] == WETTING and levels.head[now, node] < terms.level[k]
        if (terms.kind[k] == DIRICHLET or wetted) and nodal.status[node] != PRESCRIBED:
            water = node_curves(system.medium, node, terms.level[k])[0]
            terms.rate[k] = system.medium.volume[node] * (water - levels.water[now, node])
            levels.water[now, node], levels.head[now, node] = water, terms.level[k]
            nodal.status[node] = FREE if wetted else PRESCRIBED
