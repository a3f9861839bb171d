"""The Darcy flux at the nodes, fitted to the flows along their edges."""

from collections.abc import Iterable, Iterator

import numpy as np

from parrichards.arrays import Floats, Integers
from parrichards.flow.assembly import System, evaluate, interface_flow, link_flow
from parrichards.flow.equations import Equations
from parrichards.flow.guards import TINY
from parrichards.flow.level_columns import listed_edges
from parrichards.flow.links import Links
from parrichards.flow.medium import indices
from parrichards.flow.slopes.process import SlopeTerms
from parrichards.jit import inline, kernel
from parrichards.nodes.network import Edges, Network

_FLAT = 1e-6  # a node's edges do not span a direction in which their matrix is this share of its largest


def darcy_flux(equations: Equations) -> Floats:
    """Collective. (own, dim), at the system's heads, whose ghosts must be up to date."""
    network = equations.network
    points, system = np.asfortranarray(network.coordinates), equations.system
    if equations.cross:
        equations.cross.before_flows()
    moments = _across_interfaces(system, points)
    for links in _within_soils(equations):
        _add_links(moments, system, points, links)
    if equations.cross:
        add_moments(moments, points, *equations.cross.flows())
    if isinstance(equations.cross, SlopeTerms):
        return equations.cross.flux(moments)
    flux = fit_flux(network, moments, None if equations.lists_edges else _faces(equations))
    if any(soil.anisotropy != 1 for soil in equations.case.soils):
        flux[:, :-1] *= equations.soils.mean("anisotropy")[:, None]  # which the transmissibilities hold too
    return flux


def _within_soils(equations: Equations) -> Iterator[Links]:
    edges, along, _ = equations.system.connections
    yield from [edges] if equations.lists_edges else listed_edges(equations.system.columns, edges)
    yield along


def _faces(equations: Equations) -> Iterator[Edges]:
    """The network's edges and sub-faces, where every soil's Ks is uniform."""
    across = equations.system.connections.across
    yield from (Edges(links.i, links.j, links.transmissibility) for links in _within_soils(equations))
    yield Edges(across.i, across.j, 1 / (1 / across.transmissibility).sum(axis=1))


def fit_flux(network: Network, moments: Floats, faces: Iterable[Edges] | None = None) -> Floats:
    """The flux `q` that solves `(sum T d d') q = sum Q d` at each node. `moments` are the right sides.

    The sums run over the node's edges, with the vectors `d`, the transmissibilities `T` and the flows `Q`. As `T d` is
    the face's area vector, a uniform flux is found exactly. A node whose edges lie in one line or plane, as at a sharp
    toe, gets the part of the flux along them. `faces` may stand for the network's edges and sub-faces.
    """
    points = np.asfortranarray(network.coordinates)
    own, dim = moments.shape
    diagonal = network.layout.aligned
    spread = np.zeros((own, dim, 1 if diagonal else dim))
    for edges in faces or (network.edges, network.subfaces):
        _spread(indices(edges.i), indices(edges.j), edges.transmissibility, points, spread)
    if diagonal:
        moments /= spread[..., 0]
        return moments
    scale = np.sqrt(np.maximum(np.einsum("naa->na", spread), TINY))
    scale = np.maximum(scale, _FLAT * scale.max(axis=1, keepdims=True))
    spread /= scale[:, :, None] * scale[:, None, :]
    right = (moments / scale)[..., None]
    flat = np.linalg.det(spread) < _FLAT
    least = np.linalg.pinv(spread[flat] * scale[flat, :, None] * scale[flat, None, :], _FLAT) @ moments[flat, :, None]
    spread[flat] = np.eye(dim)
    flux = np.linalg.solve(spread, right)[..., 0] / scale
    flux[flat] = least[..., 0]
    return np.asarray(flux)


@kernel
def add_moments(moments: Floats, points: Floats, i: Integers, j: Integers, flow: Floats) -> None:
    """Add `Q d` at the own ends of edges whose flows from `i` to `j` are given."""
    for k in range(len(i)):
        _add_moment(moments, points, i[k], j[k], flow[k])


@kernel
def _add_links(moments: Floats, system: System, points: Floats, links: Links) -> None:
    for k in range(len(links.i)):
        _add_moment(moments, points, links.i[k], links.j[k], link_flow(system, links, k, False)[0])


@kernel
def _across_interfaces(system: System, points: Floats) -> Floats:
    """Also evaluates the nodes' curves, for `_add_links`."""
    nodal = system.nodal
    for node in range(len(nodal.head)):
        evaluate(system.medium, nodal, node)
    moments = np.zeros((len(nodal.water), points.shape[1]))
    across = system.connections.across
    for k in range(len(across.i)):
        _add_moment(moments, points, across.i[k], across.j[k], interface_flow(system, across, k)[0])
    return moments


@inline
def _add_moment(moments: Floats, points: Floats, i: int, j: int, flow: float) -> None:
    for node in (i, j):
        if node < len(moments):
            for axis in range(points.shape[1]):
                moments[node, axis] += flow * (points[j, axis] - points[i, axis])


@kernel
def _spread(i: Integers, j: Integers, transmissibility: Floats, points: Floats, spread: Floats) -> None:
    for k in range(len(i)):
        for node in (i[k], j[k]):
            if node < len(spread):
                for a in range(spread.shape[1]):
                    for column in range(spread.shape[2]):
                        b = column if spread.shape[2] > 1 else a
                        d_a, d_b = points[j[k], a] - points[i[k], a], points[j[k], b] - points[i[k], b]
                        spread[node, a, column] += transmissibility[k] * d_a * d_b
