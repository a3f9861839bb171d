"""The error of a solved step: in water content, in cumulative flows and in pressure head.

Each is estimated from the gap between the step's result and its prediction, and given as a multiple of its bound:

    error = error_constant |result - prediction| / bound

The constant is that of `bdf.py`, or 1 for a head. docs/method-time.md has a table of the bounds.
A step is also checked against the maximum principle, which no formula of second order can keep by itself.
"""

import math
from typing import NamedTuple

import numpy as np

from parrichards.arrays import Flags, Floats, Integers, listed
from parrichards.compiled.lanes import anywhere, blocks, count_of, first_of, largest, maximum, only, total, where
from parrichards.compiled.record import Record, record
from parrichards.flow.assembly import System
from parrichards.flow.equations import Equations
from parrichards.flow.medium import air_entry
from parrichards.flow.nodal import FREE
from parrichards.flow.process import State
from parrichards.flow.terms import DIRICHLET, FLOW, FLUX, ROOT, STORED
from parrichards.jit import bind, inline, rule, tight_kernel
from parrichards.nodes.layout import bounds
from parrichards.parallel.reduction import sums_and_maxima
from parrichards.solve.bdf import Bdf
from parrichards.solve.history import History, TimeLevels, gain, place_of, trend

TOLERANCE = 3e-4
"""The default bound on a step's RMS error in water content. The other bounds are multiples of it."""

_ONE_NODE = 30.0  # for the largest error, since a front may occupy few of the nodes
_MEAN = 0.2  # for the mean error: those at a front die away, but wide ones add up
_FLOW = 2.0  # of the largest cumulative flow
_SMOOTH_FLOW = 0.2  # of the flow itself: under forcing that varies smoothly, all its errors add up
_HEAD = 10.0  # of the domain's height
_TALLEST = 10.0  # metres: a greater height counts as this
_LITTLE = 1e-3  # of the domain's volume: less water than this does not matter
_RANGE_SLACK = 0.002  # metres by which a total head may leave its range
_OUTPUT_SLACK = 3.0  # times that, at an output: a step that put off its mass defect would leave the balance open
_ROUNDING = 1e-11  # in water content

# What `_measure` finds. The first _SUMS are added over the ranks, and of the others the largest is taken.
_TOTAL, _SQUARES, _SUMS = 0, 1, 2  # of the errors in water content
_LARGEST, _LOSS, _FLOWS, _MOVED, _NET = range(2, 7)
_PRESSURE, _BEYOND_SPACING, _RIGID, _FILLED, _TOP = range(7, 12)
_HIGH, _LOW, _DRIVEN_HIGH, _DRIVEN_LOW, _COUNT = range(12, 17)  # total heads; the low ones negated


class _Scales(NamedTuple):
    """What errors are measured against."""

    smooth: Flags  # whether each group's flow is measured against itself
    little: float  # a volume of water that does not matter
    height: float
    own_neighbours: Integers  # the columns of the matrix's rows, as node numbers
    ghost_neighbours: Integers


class StepError(NamedTuple):
    water: float
    flows: float
    head: float
    out_of_range: bool  # whether a total head has broken the maximum principle
    filled: bool  # whether a node has filled or begun to drain, within the states that the step uses
    rigid: bool  # whether any pressure can jump: a node has filled, or the soil has no specific storage
    pressurised: bool  # whether the pressure anywhere is above atmospheric
    loss: float  # the largest share of its water that a node lost
    moved: float  # the largest cumulative flow at the step's end
    net: float  # the size of all cumulative flows' sum


@record
class ErrorBounds(Record):
    tolerance: float
    nodes: int  # on all ranks
    column: bool  # whether the domain is one
    lowest: float  # the range of total heads,
    highest: float
    slack: float  # and how far one may leave it


class ErrorEstimator:
    """Every method is collective, and gives the same bits on every rank, whatever its processor."""

    def __init__(self, equations: Equations, history: History, tolerance: float) -> None:
        metre, (base, top) = equations.case.units.metre, bounds(equations.network, -1)
        self._equations, self._history, self._comm = equations, history, equations.network.halo.comm
        self._alone = self._comm.size == 1
        height = min(top - base, _TALLEST * metre)
        self.head_tolerance = _HEAD * tolerance * height
        self.little = _LITTLE * equations.volume
        slack = _RANGE_SLACK * metre if all(one.keeps_head_range for one in equations.processes) else math.inf
        self.found = np.zeros(_COUNT)
        # A shore's flow is rough, since the water reaches one node after another.
        smooth = equations.system.terms.smooth & np.array([not one.shore for one in equations.forcing.groups], bool)
        scales = _Scales(smooth, self.little, height, equations.sparsity.own_columns, equations.sparsity.ghost_nodes)
        self._measure = bind(_measure, (equations.system, history.levels, scales, self.found, history.step), 0)
        nodes, column = equations.network.halo.total, equations.case.domain.dim == 1
        self.bounds = ErrorBounds(tolerance, nodes, column, lowest=math.inf, highest=-math.inf, slack=slack)

    def start(self) -> None:
        """Widen the range of total heads to hold the present ones."""
        head = self._history.head
        total_head = head + self._equations.system.nodal.z[: len(head)]
        ends = np.array([-total_head.min(), total_head.max()])
        sums_and_maxima(self._comm, ends, 0)
        limits = self.bounds
        limits.lowest, limits.highest = min(limits.lowest, -float(ends[0])), max(limits.highest, float(ends[1]))

    def measure(self) -> None:
        """Put in `found` what `step_error` needs to know of the step that has just been solved."""
        self._measure(self._history.now)
        for process in self._equations.processes:
            self.found[_LARGEST] = max(self.found[_LARGEST], _ONE_NODE * process.error())
            self.found[_LOSS] = max(self.found[_LOSS], process.loss())
        if not self._alone:
            sums_and_maxima(self._comm, self.found, _SUMS)

    def save(self) -> State:
        return State(shared={"head_range": np.array([self.bounds.lowest, self.bounds.highest])})

    def restore(self, state: State) -> None:
        if "head_range" in state.shared:
            self.bounds.lowest, self.bounds.highest = listed(state.shared["head_range"])
        else:
            self.start()


@rule
def step_error(limits: ErrorBounds, found: Floats, output: bool) -> StepError:
    """At an `output`, and in a column, the jumps of pressure behind a front are cheap to follow, and count too."""
    rms, mean = math.sqrt(found[_SQUARES] / limits.nodes), found[_TOTAL] / limits.nodes
    pressure = found[_BEYOND_SPACING if found[_FILLED] and not (output or limits.column) else _PRESSURE]
    slack = limits.slack * (_OUTPUT_SLACK if output else 1.0)
    return StepError(
        max(rms, found[_LARGEST] / _ONE_NODE, mean / _MEAN) / limits.tolerance,
        found[_FLOWS] / limits.tolerance,
        pressure / (_HEAD * limits.tolerance),
        found[_HIGH] > max(limits.highest, found[_DRIVEN_HIGH]) + slack
        or found[_LOW] > max(-limits.lowest, found[_DRIVEN_LOW]) + slack,
        found[_FILLED] > 0.0,
        found[_RIGID] > 0.0,
        found[_TOP] > 0.0,
        found[_LOSS],
        found[_MOVED],
        found[_NET],
    )


@rule
def widen_range(limits: ErrorBounds, found: Floats, error: StepError) -> None:
    """After a step: by the boundaries' values; and by all heads, if the range was found not to hold for this case."""
    limits.highest = max(limits.highest, found[_HIGH if error.out_of_range else _DRIVEN_HIGH])
    limits.lowest = min(limits.lowest, -found[_LOW if error.out_of_range else _DRIVEN_LOW])


@tight_kernel
def _measure(system: System, levels: TimeLevels, scales: _Scales, found: Floats, step: Bdf, now: int) -> None:
    """A node that is held has no error of its own."""
    nodal = system.nodal
    errors = squares = worst = loss = top = 0.0
    high = low = -np.inf
    found[_PRESSURE : _FILLED + 1] = 0.0
    for at in blocks(nodal.awake):
        h, water, free = nodal.head[at], nodal.water[at], nodal.status[at] == FREE
        history, predicted = trend(levels.water, at, now, step)
        change = history + gain(system, at, step.tau)
        loss = maximum(loss, (-change - _ROUNDING) / water)
        weight = nodal.error_weight[at] if len(nodal.error_weight) else 1.0
        error = only(at, where(free, step.error_constant * abs(change - predicted) * weight, 0.0))
        errors, squares, worst = errors + error, squares + error * error, maximum(worst, error)
        top = maximum(top, where(free, h, 0.0))
        high, low = maximum(high, h + nodal.z[at]), maximum(low, -h - nodal.z[at])
        if anywhere(maximum(h, levels.head[now][at]) > 0.0):
            for node in range(first_of(at), first_of(at) + count_of(at)):
                if max(nodal.head[node], levels.head[now, node]) > 0.0:
                    _measure_pressure(system, levels, scales, found, node, now, step)
    found[_TOTAL], found[_SQUARES] = total(errors), total(squares)
    found[_LARGEST], found[_LOSS], found[_TOP] = largest(worst), largest(loss), largest(top)
    found[_HIGH], found[_LOW] = largest(high), largest(low)
    _measure_driven_range(system, found)
    _measure_flows(system, levels, scales, found, now, step)


@inline
def _measure_pressure(
    system: System, levels: TimeLevels, scales: _Scales, found: Floats, node: int, now: int, step: Bdf
) -> None:
    """The whole gap to the prediction counts, since a head that jumps is wrong by all of it. Suction does not count.

    Each node that a front fills makes the heads behind it jump, by about their change from one node to the next. That
    is an error of the spacing, which no shorter step removes. So while nodes fill, only the gap beyond it counts.
    """
    medium, h = system.medium, system.nodal.head[node]
    lowest = min(h, levels.head[0, node], levels.head[1, node], levels.head[2, node])
    if lowest < air_entry(medium, node)[0]:
        found[_FILLED] = found[_RIGID] = 1.0
    if system.nodal.status[node] == FREE:
        predicted = levels.head[now, node] + trend(levels.head, node, now, step)[1]
        gap, scale = abs(max(h, 0.0) - max(predicted, 0.0)), max(scales.height, h)
        found[_PRESSURE] = max(found[_PRESSURE], gap / scale)
        spacing = _head_spacing(system, scales, node, gap - found[_BEYOND_SPACING] * scale)
        found[_BEYOND_SPACING] = max(found[_BEYOND_SPACING], (gap - spacing) / scale)
        if len(medium.elastic) == 0 or medium.elastic[node] == 0.0:
            found[_RIGID] = 1.0


@inline
def _head_spacing(system: System, scales: _Scales, node: int, enough: float) -> float:
    """The largest change, of pressure head or of total head, from a node to a neighbour; or any that is `enough`."""
    rows, head, z, worst = system.rows, system.nodal.head, system.nodal.z, 0.0
    for start, neighbours in ((rows.own_start, scales.own_neighbours), (rows.ghost_start, scales.ghost_neighbours)):
        for k in range(start[node], start[node + 1]):
            if worst >= enough:
                return worst
            change = head[neighbours[k]] - head[node]
            worst = max(worst, abs(change), abs(change + z[neighbours[k]] - z[node]))
    return worst


@inline
def _measure_driven_range(system: System, found: Floats) -> None:
    """The maximum principle lets the total head be highest where water enters, and lowest where it leaves."""
    terms, nodal = system.terms, system.nodal
    high = low = -np.inf
    for k in range(len(terms.kind)):
        total_head = nodal.head[terms.node[k]] + nodal.z[terms.node[k]]
        if terms.rate[k] > 0.0 or terms.kind[k] == DIRICHLET:
            high = max(high, total_head)
        wants_water = terms.kind[k] == ROOT or (terms.kind[k] == FLUX and terms.strength[k] < 0.0)
        if terms.rate[k] < 0.0 or terms.kind[k] == DIRICHLET or wants_water:
            low = max(low, -total_head)
    found[_DRIVEN_HIGH], found[_DRIVEN_LOW] = high, low


@inline
def _measure_flows(system: System, levels: TimeLevels, scales: _Scales, found: Floats, now: int, step: Bdf) -> None:
    """Where soil stores little, only the cumulative flows show a step's error."""
    terms, worst, moved, net = system.terms, 0.0, 0.0, 0.0
    for group in range(len(terms.budget)):
        history, _ = trend(levels.cumulative, place_of(group, FLOW), now, step)
        flow = levels.cumulative[now, place_of(group, FLOW)] + history + step.tau * terms.budget[group, FLOW]
        moved, net = max(moved, abs(flow)), net + flow
    for group in range(len(terms.budget) if step.last_weight else 0):
        history, predicted = trend(levels.passed_on, group, now, step)
        change = history + step.tau * (terms.budget[group, FLOW] - terms.budget[group, STORED])
        bound = _FLOW * (scales.little + moved)
        if scales.smooth[group]:
            bound = _SMOOTH_FLOW * (scales.little + abs(levels.cumulative[now, place_of(group, FLOW)]))
        worst = max(worst, step.error_constant * abs(change - predicted) / (bound + _FLOW * abs(change)))
    found[_FLOWS], found[_MOVED], found[_NET] = worst, moved, abs(net)
