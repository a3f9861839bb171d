"""The arrays, one value a node, that the kernels share during a step."""

from typing import Any, NamedTuple

import numpy as np

from parrichards.arrays import Floats, Integers
from parrichards.compiled.lanes import At, prefetch
from parrichards.flow import runs
from parrichards.flow.flux import End
from parrichards.flow.links import Connections
from parrichards.flow.medium import NONE
from parrichards.jit import inline, kernel
from parrichards.nodes.network import Network

# A node's status, beside `runs.QUIET`:
FREE = 0
CONSTRAINED = 1  # on a bound of its head
PRESCRIBED = 2  # by a Dirichlet boundary
EMPTIED = 3  # the last update asked for more water than the node has

LEAST_DIAGONAL = 1e-150  # in the matrix, so that a row is never empty

_AHEAD = 64  # nodes, at least


class Nodal(NamedTuple):
    head: Floats  # (own + ghosts,) pressure head
    z: Floats  # (own + ghosts,) elevation
    Phi: Floats  # (own + ghosts,) the main soil's Kirchhoff potential,
    K: Floats  # its conductivity,
    dK: Floats  # and dK/dh
    residual: Floats  # (own + ghosts,) rate of storage plus net outflow; meaningless on ghosts
    diagonal: Floats  # (own + ghosts,) its derivative in the node's own head
    water: Floats  # (own,) water content above the residual
    target: Floats  # (own,) what `water` would be if nothing flowed during the step
    linear: Floats  # (own,) the part of `diagonal` that comes from Cauchy terms and roots, or NONE
    diffusive: Floats  # (own + ghosts,) single precision: sum T over the node's edges, the factor on Phi in its row
    gravitational: Floats  # likewise sum T dz / 2, about the factor on K
    rounding: Floats  # (own,) single precision: the rounding error of `residual`
    status: Integers  # (own,)
    awake: Integers  # the runs of own nodes that are not quiet,
    active: Integers  # the same, cut where the main soil changes,
    ghosts: Integers  # and those of the ghosts
    ahead: int  # nodes, by which the kernels fill the cache in advance: whole columns, so as to pass by quiet layers
    error_weight: Floats = NONE  # (own,) how much an error in `water` counts, where that includes overland flow


def allocate(network: Network, connections: Connections, linear: bool) -> Nodal:
    own, size = network.halo.own, network.halo.size
    z = np.ascontiguousarray(network.coordinates[:, -1])
    diffusive, gravitational = np.zeros(size), np.zeros(size)
    edges, along, across = connections
    in_series = 1 / (1 / across.transmissibility).sum(axis=1)
    for links, T in ((edges, edges.transmissibility), (along, along.transmissibility), (across, in_series)):
        _add_up(links.i, links.j, T, z, diffusive, gravitational)  # type: ignore[attr-defined]
    return Nodal(
        z=z,
        **{name: np.zeros(size) for name in ("head", "Phi", "K", "dK", "residual", "diagonal")},
        water=np.zeros(own),
        target=np.zeros(own),
        linear=np.zeros(own) if linear else NONE,
        diffusive=diffusive.astype(np.float32),  # type: ignore[arg-type]
        gravitational=gravitational.astype(np.float32),  # type: ignore[arg-type]
        rounding=np.zeros(own, np.float32),  # type: ignore[arg-type]
        status=np.zeros(own, np.uint8),
        awake=runs.table(own),
        active=runs.table(own),
        ghosts=runs.table(size - own),
        ahead=_AHEAD + -_AHEAD % (network.layout.layers or 1),
    )


@inline
def end_at(nodal: Nodal, at: At) -> End:
    return nodal.head[at], nodal.Phi[at], nodal.K[at], nodal.dK[at]


@inline
def fetch_ahead(nodal: Nodal, at: At, a: Any, b: Any, c: Any, d: Any) -> None:
    """Have four arrays' values ready for a later block. The processor does not follow so many short runs by itself."""
    later = at + nodal.ahead
    prefetch(a, later)
    prefetch(b, later)
    prefetch(c, later)
    prefetch(d, later)


@kernel
def _add_up(i: Integers, j: Integers, T: Floats, z: Floats, diffusive: Floats, gravitational: Floats) -> None:
    for k in range(len(i)):
        for node in (i[k], j[k]):
            diffusive[node] += T[k]
            gravitational[node] += T[k] * (z[i[k]] - z[j[k]]) / 2
