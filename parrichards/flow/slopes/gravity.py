"""The elevation difference that gravity acts on along each edge: `dz (1 - t.G)`.

On a long slope of angle b, that leaves `dz cos(b)^2` down a column. In still water G is zero, and it leaves `dz`.
"""

from typing import NamedTuple

import numpy as np

from parrichards.arrays import Floats, Integers
from parrichards.compiled.lanes import LANES, At, Values, blocks, pick, whole_block
from parrichards.flow.links import Connections
from parrichards.flow.runs import GATHERED, STRAIGHT, count_runs
from parrichards.flow.slopes.complex_step import four_from, larger, smaller
from parrichards.flow.slopes.gradients import AROUND, G_X, GRAVITY_LEEWAY
from parrichards.jit import inline, signed, tight_kernel


class Tilt(NamedTuple):
    """The geometry of one kind of edge. The last three are in single precision."""

    i: Integers
    j: Integers
    dz: Floats  # the true elevation difference
    t_x: Floats  # t across the edge
    t_y: Floats
    level_share: Floats  # t.s, which is the share of `dz` that a uniform pressure head cancels


class Tilts(NamedTuple):
    """For each part of the `Connections`."""

    edges: Tilt
    along: Tilt
    across: Tilt
    upper_share: Floats  # of each interface connection's `dz`


@inline
def effective_dz(tilt: Tilt, head: Floats, around: Floats, at: At, i: At, j: At) -> Values:
    """`dz (1 - t.G)`, for the edges `at` from `i` to `j`, with G the mean of the two ends'.

    The cross term `dz t.G` may always cancel the share `t.s` of the edge's own difference in total head. What it does
    beyond that is bounded by the head's rise beside the end that gains by it, and its fall beside the end that loses.
    """
    dz, t_x, t_y = tilt.dz[at], tilt.t_x[at], tilt.t_y[at]
    x_i, y_i, rise_i, fall_i = four_from(around, i * AROUND + G_X)
    x_j, y_j, rise_j, fall_j = four_from(around, j * AROUND + G_X)
    cross = 0.5 * dz * (t_x * (x_i + x_j) + t_y * (y_i + y_j))
    cancelled = tilt.level_share[at] * (head[i] - head[j] + dz)
    reach = GRAVITY_LEEWAY * dz * (abs(t_x) + abs(t_y))
    most = larger(cancelled, 0.0) + reach * smaller(rise_i, fall_j)
    least = smaller(cancelled, 0.0) - reach * smaller(fall_i, rise_j)
    return dz - smaller(larger(cross, least), most)


@tight_kernel
def set_dz(connections: Connections, runs: Integers, tilts: Tilts, head: Floats, around: Floats) -> None:
    edges, along, across = connections
    for run in range(count_runs(runs)):
        first, last, kind = signed(runs[run, 0]), signed(runs[run, 1]), runs[run, 2]
        if kind == STRAIGHT:
            to_i, to_j = edges.i[first] - first, edges.j[first] - first
            for k in range(first, last, LANES):
                at, i, j = whole_block(k), whole_block(k + to_i), whole_block(k + to_j)
                edges.dz[at] = effective_dz(tilts.edges, head, around, at, i, j)
        else:
            links, tilt = (edges, tilts.edges) if kind == GATHERED else (along, tilts.along)
            for at in blocks(first, last):
                links.dz[at] = effective_dz(tilt, head, around, at, pick(links.i, at), pick(links.j, at))
    for k in range(len(across.i)):
        dz = effective_dz(tilts.across, head, around, k, across.i[k], across.j[k])
        across.dz[k, 0], across.dz[k, 1] = dz * tilts.upper_share[k], dz * (1.0 - tilts.upper_share[k])


def with_own_dz(connections: Connections, z: Floats) -> Connections:
    """The edges, each with an elevation difference of its own, and a place in which the assembly keeps its flow."""
    edges, along = (
        links._replace(dz=np.asarray(z[links.i] - z[links.j]), flow=np.zeros(len(links.i))) for links in connections[:2]
    )
    return connections._replace(edges=edges, along=along)
