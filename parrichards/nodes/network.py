"""What every geometry becomes: one rank's node volumes, and the weighted edges between them.

Local node numbers put the rank's own nodes first and its ghosts after them.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TypeVar

import numpy as np

from parrichards.arrays import Flags, Floats, Integers
from parrichards.case.model import Depth
from parrichards.nodes.layout import Layout
from parrichards.parallel.halo import Halo

TILE = 1024  # consecutive nodes, whose rows of the matrix stay in the processor's cache while their edges are assembled

_Record = TypeVar("_Record", "SubFaces", "Patch")
_NODES, _NUMBERS = np.empty(0, np.int32), np.empty(0)


@dataclass(frozen=True)
class Edges:
    """Edges that lie wholly in the main soil of both their ends.

    Each edge with an own end is listed once, from its upper end `i` to its lower end `j` (level edges in either
    direction). The flow along an edge is `T * K * (difference in total head)`. The transmissibility `T` is the face's
    area over the edge's length. It is positive, includes the soil's anisotropy, does not include Ks, and is the same on
    both ranks of an edge to a ghost. The face between the two cells has the area vector `T * (x_j - x_i)`, with its
    horizontal parts divided by the anisotropy.
    """

    i: Integers  # int32
    j: Integers  # int32
    transmissibility: Floats
    centre: Floats | None = field(default=None, kw_only=True)  # (n, dim) the faces' centroids, if cross terms need them


@dataclass(frozen=True)
class SubFaces(Edges):
    """All other edges, split into parallel sub-faces: a pair of nodes may appear several times, here only.

    A sub-face runs from `i` through `soil_i` for `resistance_share` of its resistance at unit conductivity, and for
    the rest through `soil_j`. `length_share` is the share of its length that is in `soil_i`; the two differ only
    where the soils' anisotropy does. Along an interface the two soils are the same, and both shares are 1.
    """

    soil_i: Integers  # int32
    soil_j: Integers  # int32
    resistance_share: Floats
    length_share: Floats


@dataclass(frozen=True)
class Shares:
    """The part of an own node's volume, from 0 to 1, that each soil other than its main one holds."""

    node: Integers  # int32
    soil: Integers  # int32
    share: Floats


@dataclass(frozen=True)
class Patch:
    """The pieces of one boundary entry, on own nodes: one piece for each node and soil."""

    node: Integers
    soil: Integers
    area: Floats  # true area, less what later entries cover
    plan_area: Floats  # its projection on the horizontal
    inside: Flags  # whether the node itself is in the entry's closed region, so that a head holds there
    centre: Floats  # (n, dim), a point of the piece near its centroid, where a flux is evaluated
    outward: Floats  # (n, dim), the sum of its areas times their outward unit normals


@dataclass(frozen=True)
class Spread:
    """Weights on own nodes: volumes for a region, or shares that sum to one over all ranks for a point."""

    node: Integers
    weight: Floats


@dataclass(frozen=True)
class Network:
    halo: Halo
    order: Integers  # (own,) each node's row in the result file; rises, and is the same for any rank count
    coordinates: Floats  # (own + ghosts, dim)
    volume: Floats  # (own,)
    soil: Integers  # (own + ghosts,) int32, the main soil: the one that holds most of the node
    shares: Shares
    edges: Edges
    subfaces: SubFaces
    patches: tuple[Patch, ...]  # one for each of the case's boundaries
    sources: tuple[Spread, ...]  # one for each of its sources
    probes: tuple[Spread | None, ...]  # one for each of its probes; None for a plane
    depth: Depth
    layout: Layout = field(default_factory=Layout)
    warnings: tuple[str, ...] = ()  # the same on every rank
    figures: Mapping[str, float] = field(default_factory=dict)  # a cloud's quality, by label; the same on every rank

    @property
    def axes(self) -> tuple[Floats, ...] | None:
        return self.layout.axes

    def forget(self, *parts: str) -> None:
        """Free the memory of parts that only the set-up needed. To ask for one is then an error."""
        for name in parts:
            vars(self).pop(name, None)


def _joined(none: _Record, parts: Sequence[_Record]) -> _Record:
    names = [name for name, values in vars(none).items() if values is not None]
    return type(none)(*(np.concatenate([getattr(part, name) for part in (none, *parts)]) for name in names))


def join_subfaces(parts: Sequence[SubFaces]) -> SubFaces:
    return by_tile(_joined(SubFaces(_NODES, _NODES, _NUMBERS, _NODES, _NODES, _NUMBERS, _NUMBERS), parts))


def by_tile(subfaces: SubFaces) -> SubFaces:
    """Sorted by tile and then by soil, so that the kernels find long runs of one soil."""
    order = np.lexsort((subfaces.soil_i, subfaces.i // TILE))
    return replace(subfaces, **{name: values[order] for name, values in vars(subfaces).items() if values is not None})


def join_patches(parts: Sequence[Patch], dim: int) -> Patch:
    """One after another, so that a node and soil may have several pieces."""
    return _joined(Patch(_NODES, _NODES, _NUMBERS, _NUMBERS, np.empty(0, bool), *np.empty((2, 0, dim))), parts)
