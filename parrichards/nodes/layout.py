"""What an arrangement of nodes offers to the code that solves on it, writes it and draws it.

That code asks for the property that it relies on, and not for the kind of layout, so a new kind needs only its own
subclass of `Layout`.
"""

from typing import TYPE_CHECKING

import numpy as np
from mpi4py import MPI

from parrichards.arrays import Floats, Integers

if TYPE_CHECKING:
    from parrichards.nodes.network import Network

_HALF_WIDTH = 0.4  # of a typical edge: a cell is rounder than a cube, so most of it lies within this of its node
_BATCH = 2**18  # edges at a time


class Layout:
    """Nodes in no particular arrangement, as a user may give them. Other layouts override what they know better."""

    axes: tuple[Floats, ...] | None = None
    """The coordinates of which the nodes are every combination. `order` then counts with z fastest and x slowest."""

    layers: int | None = None
    """If the nodes stand in vertical columns, how many each has. `order % layers` then counts up from the bottom."""

    shape: tuple[int, ...] | None = None
    """If every edge joins two neighbours in a lattice, of which columns may be missing, that lattice's shape."""

    plan_axes: tuple[Floats, ...] = ()
    """With a `shape`, where its columns stand along each horizontal axis."""

    aligned: bool = False
    """Whether every edge runs along a coordinate axis, which makes a stencil of 3, 5 or 7 nodes."""

    sloping: bool = False
    """Whether columns are joined along layers that slope, so that the flows need the terms of `flow.slopes`."""

    conforming: bool = False
    """Whether nodes lie on the interfaces between soils, so that a layer is resolved however thin it is."""

    def places(self, network: "Network") -> Integers:
        """With a `shape`, each own node's flat index in it."""
        return network.order

    def extent(self, network: "Network", axis: int) -> tuple[Floats, Floats]:
        """Collective. Where each own node's cell starts and ends along an axis.

        This is an estimate from the mean square length of the node's edges, since sum T |d|^2 = 2 dim V.
        """
        own, dim = network.halo.own, network.coordinates.shape[1]
        transmissibility = sum(
            np.bincount(end, edges.transmissibility, network.halo.size)[:own]
            for edges in (network.edges, network.subfaces)
            for end in (edges.i, edges.j)
        )
        x, half = network.coordinates[:own, axis], _HALF_WIDTH * np.sqrt(2 * dim * network.volume / transmissibility)
        low, high = bounds(network, axis)
        return np.maximum(x - half, low), np.minimum(x + half, high)

    def spacing(self, network: "Network") -> Floats:
        """The distance from each own node to its nearest neighbour; in columns, to the nearest above or below."""
        spacing = np.full(network.halo.size, 1e300)
        for edges in (network.edges, network.subfaces):
            for first in range(0, len(edges.i), _BATCH):
                i, j = edges.i[first : first + _BATCH], edges.j[first : first + _BATCH]
                length = np.linalg.norm(network.coordinates[i] - network.coordinates[j], axis=1)
                np.minimum.at(spacing, i, length)
                np.minimum.at(spacing, j, length)
        return spacing[: network.halo.own]

    def upward_area(self, network: "Network") -> Floats:
        """The horizontal projection of each own node's boundary: positive where it faces up, zero inside."""
        z, area = network.coordinates[:, -1], np.zeros(network.halo.size)
        for edges in (network.edges, network.subfaces):
            face = edges.transmissibility * (z[edges.i] - z[edges.j])
            area += np.bincount(edges.i, face, len(z)) - np.bincount(edges.j, face, len(z))
        return area[: network.halo.own]


class Conforming(Layout):
    """A cloud that was generated for the case's soils."""

    conforming = True


class Lattice(Layout):
    """Each cell is the box that reaches halfway to the node's neighbours."""

    axes: tuple[Floats, ...]
    aligned = True

    def __init__(self, axes: tuple[Floats, ...]) -> None:
        self.axes, self.layers, self.shape = axes, len(axes[-1]), tuple(map(len, axes))
        self.plan_axes = axes[:-1]

    def extent(self, network: "Network", axis: int) -> tuple[Floats, Floats]:
        line = self.axes[axis]
        faces = np.concatenate([line[:1], (line[1:] + line[:-1]) / 2, line[-1:]])
        place = np.searchsorted(faces[1:-1], network.coordinates[: network.halo.own, axis])
        return faces[place], faces[place + 1]

    def spacing(self, network: "Network") -> Floats:
        gaps = np.diff(self.axes[-1])
        return np.minimum(np.r_[gaps, np.inf], np.r_[np.inf, gaps])[network.order % (len(gaps) + 1)]


def bounds(network: "Network", axis: int) -> tuple[float, float]:
    """Collective. The nodes' lowest and highest coordinate."""
    x, comm = network.coordinates[:, axis], network.halo.comm
    return comm.allreduce(x.min(), MPI.MIN), comm.allreduce(x.max(), MPI.MAX)
