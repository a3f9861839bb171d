"""The water balance and the probes: what is recorded after a step.

With `V` a node's volume, the storage is `sum V theta`, and the balance's error is the change in storage less the
cumulative inflows. Ponds are not soil, so what they gain is taken off their boundary's inflow. `columns.py` has the
formula of each column.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from mpi4py import MPI

from parrichards.arrays import Floats, Integers
from parrichards.flow.columns import Cumulative, Inventory, tabulate
from parrichards.flow.equations import Equations
from parrichards.flow.forcing import Group
from parrichards.flow.guards import SAME_PLACE, TINY
from parrichards.flow.nodal import FREE
from parrichards.flow.process import State
from parrichards.flow.terms import FLUX
from parrichards.jit import bind, strict_kernel
from parrichards.nodes.layout import bounds
from parrichards.nodes.network import Network, Patch

_NO_PLANES: Floats = np.empty(0)
_NO_SHORTFALL = 1e-12  # of the domain's volume: a smaller shortfall is rounding, and gets no warning


class Plane:
    """The flow across a plane is what the soil beyond it gained, less what reached that soil by other ways."""

    def __init__(
        self, network: Network, groups: Sequence[Group], axisymmetric: bool, axis: int, position: float
    ) -> None:
        """Collective."""
        low, high = network.layout.extent(network, axis)
        self.beyond = np.clip((high - position) / (high - low), 0.0, 1.0)  # the share of each node's cell
        if axisymmetric and axis == 0:  # a ring's volume grows with its radius
            self.beyond *= (high + np.clip(position, low, high)) / (high + low)
        self._axis, self._ends = axis, bounds(network, axis)
        self.terms = np.concatenate([np.empty(0), *(self.share(g.node, g.place) for g in groups)])

    def share(self, node: Integers, place: Floats | None) -> Floats:
        """The share of the water entering at these nodes that enters beyond the plane.

        Water that crosses one of the domain's two ends, at `place`, enters wholly on that end's side.
        """
        share = self.beyond[node]
        if place is not None:
            margin = SAME_PLACE * (self._ends[1] - self._ends[0])
            share[place[:, self._axis] <= self._ends[0] + margin] = 0.0
            share[place[:, self._axis] >= self._ends[1] - margin] = 1.0
        return share


class _Table(NamedTuple):
    """See `columns.tabulate`."""

    combine: Floats
    offsets: Floats
    start: Floats  # of the stores
    readings: Floats  # the gauges, the stores and the rates of storage
    gauges: int
    row: Floats


@strict_kernel
def _combine(table: _Table, budget: Floats, time: float, cumulative: Floats) -> None:
    for k in range(len(table.start)):
        table.readings[table.gauges + k] -= table.start[k]
    for column in range(len(table.row)):
        value, place = table.combine[column, 0] * time, 1
        for part in (table.readings, cumulative, budget):
            for measured in part:
                value, place = value + table.combine[column, place] * measured, place + 1
        table.row[column] = value + table.offsets[column]


class Balance:
    """Measures the water. The `Cumulative` volumes are added up by the time steps, and handed to `row`."""

    def __init__(self, equations: Equations) -> None:
        """Collective."""
        case, network, groups = equations.case, equations.network, equations.forcing.groups
        self._equations, self._comm = equations, network.halo.comm
        self._planes = [
            Plane(network, groups, case.domain.axisymmetric, *probe.plane) for probe in case.probes if probe.plane
        ]
        self._points = [spread for spread in network.probes if spread is not None]
        theta_r = equations.soils.mean("theta_r")
        self._residual_water = self._comm.allreduce(float(network.volume @ theta_r))
        self._point_theta_r = [theta_r[spread.node] for spread in self._points]
        self._pond_depth = np.zeros(network.halo.own if equations.ponds else 0)
        for patch in equations.ponds.values():
            np.add.at(self._pond_depth, patch.node, patch.plan_area / network.volume[patch.node])
        self._shores = {one.name: one.max_ponding for one in case.boundaries if one.water_level and one.max_ponding}
        self._gauges = [group.gauge for group in groups if group.gauge]
        self._gauges += [gauge for process in equations.processes for gauge in process.gauges]
        inventory = Inventory(case, groups, self._gauges, list(equations.ponds), list(self._shores))
        self.cumulative_count = inventory.cumulative_count
        self.columns, combine, self._from_start = tabulate(inventory)
        self._start: Floats = np.zeros(inventory.stores)
        self._offsets: Floats = np.zeros(len(self.columns))
        self._readings = np.zeros(len(self._gauges) + inventory.stores + len(equations.ponds) + len(self._planes))
        self._measured, self._row = self._readings[len(self._gauges) :], np.zeros(len(self.columns))
        table = _Table(combine, self._offsets, self._start, self._readings, len(self._gauges), self._row)
        self._combine = bind(_combine, (table, equations.system.terms.budget.reshape(-1)), 0.0, self._row)

    def start(self, water: Floats, head: Floats) -> None:
        """Collective. Changes are counted from this state."""
        self._measure(water, head, 1.0)
        self.restore(State(shared={"start": self._measured[: len(self._start)]}))

    def row(self, time: float, water: Floats, head: Floats, cumulative: Floats, tau: float) -> Floats:
        """Collective. The value of each column. The system must be as it was last assembled, with this `tau`."""
        self._measure(water, head, tau)
        for k, gauge in enumerate(self._gauges):
            self._readings[k] = gauge.read(time)
        self._combine(time, cumulative)
        return self._row.copy()

    def beyond_planes(self) -> Floats:
        """Collective. How fast the terms bring water to the far side of each plane."""
        if not self._planes:
            return _NO_PLANES
        rate = self._equations.system.terms.rate
        beyond = np.array([plane.terms @ rate for plane in self._planes])
        self._comm.Allreduce(MPI.IN_PLACE, beyond)
        return beyond

    def soil_water(self, water: Floats, head: Floats) -> Floats:
        """The nodes' water above the residual, without their ponds, and with what the processes store."""
        if len(self._pond_depth):
            water = water - self._pond_depth * np.maximum(head, 0.0)
        for process in self._equations.processes:
            if (stored := process.stored()) is not None:
                water = water + stored
        return water

    def shortfalls(self, cumulative: Floats) -> Iterator[str]:
        """Warnings of the sinks that the soil could not supply, and of the drippers whose water it could not take."""
        groups, unit = self._equations.forcing.groups, dict(self.columns)["balance/storage"]
        for group, missing in zip(groups, Cumulative.of(cumulative, len(groups)).shortfall, strict=True):
            if abs(missing) <= _NO_SHORTFALL * self._equations.volume:
                continue
            if group.kind == FLUX and group.budget_term == "flow":
                yield (
                    f'the soil could not supply "{group.name}": it took {missing:.4g} {unit} less than the case asks '
                    "for, because its nodes became air-dry. The shortfall against time is in "
                    f"balance/shortfall/{group.name}."
                )
            elif group.budget_term == "dripper":
                yield (
                    f'the puddle of "{group.name}" covered its whole face, and {-missing:.4g} {unit} ran off. Widen '
                    f"the face, or the domain. The amount against time is in balance/overflow/{group.name}."
                )

    def save(self) -> State:
        return State(shared={"start": self._start.copy()})

    def restore(self, state: State) -> None:
        self._start[:] = state.shared["start"]
        self._offsets[:] = self._from_start @ self._start

    def _measure(self, water: Floats, head: Floats, tau: float) -> None:
        """Collective. The `Inventory`'s stores, and then its rates of storage."""
        soil, measured = self.soil_water(water, head), self._measured
        measured[0] = self._equations.network.volume.dot(soil)
        if len(measured) > 1:
            measured[1:] = self._beside_storage(soil, head, tau)
        if self._comm.size > 1:
            self._comm.Allreduce(MPI.IN_PLACE, measured)
        measured[0] += self._residual_water

    def _beside_storage(self, soil: Floats, head: Floats, tau: float) -> list[float]:
        volume, ponds = self._equations.network.volume, self._equations.ponds
        held = {name: pond.plan_area * np.maximum(head[pond.node], 0.0) for name, pond in ponds.items()}
        found = [one.sum() for one in held.values()]
        for plane in self._planes:
            in_ponds = sum(plane.share(pond.node, pond.centre) @ held[name] for name, pond in ponds.items())
            found.append((plane.beyond * volume) @ soil + in_ponds)
        for spread, theta_r in zip(self._points, self._point_theta_r, strict=True):
            found += [spread.weight @ head[spread.node], spread.weight @ (theta_r + soil[spread.node])]
        found += [np.minimum(held[name], most * ponds[name].plan_area).sum() for name, most in self._shores.items()]
        return found + self._storage_rates(head, tau)

    def _storage_rates(self, head: Floats, tau: float) -> list[float]:
        """How fast each pond fills, and then the flow across each plane.

        That flow is the rate of storage beyond the plane, less the terms' inflow there. Both leave out what is stale.
        """
        system, ponds = self._equations.system, self._equations.ponds.values()
        filling = [self._filling(pond, head, tau) for pond in ponds]
        rates = [float(one.sum()) for one in filling]
        if self._planes:
            terms, gains = system.terms, self._gains(slice(len(head)), tau)
            for process in self._equations.processes:
                gains += process.storing()
        for plane in self._planes:
            rate = (
                plane.beyond @ gains - plane.beyond[terms.node] @ terms.stale - plane.terms @ (terms.rate - terms.stale)
            )
            for pond, one in zip(ponds, filling, strict=True):
                rate += (plane.share(pond.node, pond.centre) - plane.beyond[pond.node]) @ one
            rates.append(float(rate))
        return rates

    def _gains(self, nodes: Integers | slice, tau: float) -> Floats:
        """The net inflow of some own nodes: `V (theta - target) / tau - residual`."""
        nodal, volume = self._equations.system.nodal, self._equations.network.volume
        return volume[nodes] * (nodal.water[nodes] - nodal.target[nodes]) / tau - nodal.residual[nodes]

    def _filling(self, pond: Patch, head: Floats, tau: float) -> Floats:
        """How fast the pond grows on each piece.

        A saturated node shares its gain between its pond and its specific storage. On a bound, its pond stays as it is.
        """
        system, node = self._equations.system, pond.node
        share = pond.plan_area / (system.medium.elastic[node] * system.medium.volume[node] + TINY)
        return np.where((head[node] > 0) & (system.nodal.status[node] == FREE), share * self._gains(node, tau), 0.0)
