"""The network's edges with their soils' Ks folded in, and their places in the matrix."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from parrichards.arrays import Flags, Floats, Integers
from parrichards.case.model import Case
from parrichards.flow.medium import NONE, Soils, indices
from parrichards.flow.tensor import dip_factors
from parrichards.nodes.network import Edges, Network
from parrichards.parallel.sparsity import Sparsity

# How a sub-face within one soil is assembled. The values are among the kinds of `flow.runs`.
ALONG = 2  # it is the first between its two nodes, and sets their entries of the matrix
ALONG_AGAIN = 3  # it adds to them
IN_COLUMNS = 4  # it counts among the edges of `flow.level_columns`

_LEAST_RESISTANCE = 1e-9  # the share of an edge's resistance that each side of an interface has, so that it can divide


class Links(NamedTuple):
    """Edges within one soil, each from its upper end `i` to its lower end `j`."""

    i: Integers
    j: Integers
    ij: Integers  # where the entry (i, j) is stored, unless nothing needs to know
    ji: Integers
    transmissibility: Floats
    head_factor: Floats  # the edge's own Leverett factor; NONE if the curves at its nodes serve
    soil: Integers  # with `head_factor`
    kind: Integers  # for sub-faces: ALONG, ALONG_AGAIN or IN_COLUMNS
    dz: Floats = NONE  # the elevation difference that gravity acts on, if it is not that of the ends
    flow: Floats = NONE  # if a process gives this array, each assembly stores the edges' flows in it


class InterfaceLinks(NamedTuple):
    """Sub-faces that pass from one soil to another. The pairs are the side of `i`, then that of `j`."""

    i: Integers
    j: Integers
    ij: Integers
    ji: Integers
    soil: Integers  # (n, 2)
    head_factor: Floats  # (n, 2)
    transmissibility: Floats  # (n, 2)
    dz: Floats  # (n, 2)
    head: Floats  # at the interface, as last found


class Connections(NamedTuple):
    edges: Links
    along: Links  # sub-faces along an interface, whose soil need not be their nodes' main one
    across: InterfaceLinks


def connect(case: Case, network: Network, soils: Soils, sparsity: Sparsity, in_columns: bool) -> Connections:
    """Each side of an interface gets the transmissibility `T k / f`.

    Here `f` is its share of the sub-face's resistance, and `k` is its node's Ks over the soil's geometric mean.
    The edges may be assembled `in_columns`.
    """
    edges, subfaces = network.edges, network.subfaces
    transmissibility = subfaces.transmissibility[:, None] * np.ones(2)  # in the soil of `i`, and in that of `j`
    if any(soil.bedding for soil in case.soils):
        edges = replace(
            edges,
            transmissibility=edges.transmissibility * dip_factors(case.soils, network, edges, network.soil[edges.i]),
        )
        transmissibility *= np.column_stack(
            [dip_factors(case.soils, network, subfaces, s) for s in (subfaces.soil_i, subfaces.soil_j)]
        )
    same = subfaces.soil_i == subfaces.soil_j
    along = Edges(subfaces.i[same], subfaces.j[same], transmissibility[same, 0])

    i, j, resistance_share, part = (
        values[~same] for values in (subfaces.i, subfaces.j, subfaces.resistance_share, subfaces.length_share)
    )
    soil = np.column_stack([subfaces.soil_i[~same], subfaces.soil_j[~same]])
    K_factor = np.column_stack([soils.K_factor(i, soil[:, 0]), soils.K_factor(j, soil[:, 1])])
    resistance = np.maximum(np.column_stack([resistance_share, 1 - resistance_share]), _LEAST_RESISTANCE)
    dz = network.coordinates[i, -1] - network.coordinates[j, -1]
    across = InterfaceLinks(
        *_ends(i, j, sparsity),
        indices(soil),
        soils.head_factor(K_factor, soil, np.column_stack([i, j])),
        transmissibility[~same] * K_factor / resistance,
        dz[:, None] * np.column_stack([part, 1 - part]),
        np.zeros(len(i)),
    )
    links = _links(along, subfaces.soil_i[same], soils, sparsity, True)
    kind = np.full(len(along.i), ALONG_AGAIN, np.uint8)
    if in_columns:
        kind[(links.soil == network.soil[along.i]) & (links.soil == network.soil[along.j])] = IN_COLUMNS
    else:
        kind[np.unique(along.i.astype(np.int64) * network.halo.size + along.j, return_index=True)[1]] = ALONG
    located = not in_columns or any(soil.wetting for soil in case.soils)  # hysteresis corrects single edges
    plain = _links(edges, network.soil[edges.i], soils, sparsity if located else None, soils.scaled)
    return Connections(plain, links._replace(kind=kind), across)


def beside_columns(connections: Connections) -> Connections:
    """Only what `flow.level_columns` does not hold."""
    edges, along, across = connections
    return Connections(_some(edges, np.zeros(0, int)), _some(along, along.kind != IN_COLUMNS), across)


def _some(links: Links, kept: Flags | Integers) -> Links:
    parts: list[Any] = [part[kept] if len(part) else part for part in links]
    return Links(*parts)


def _ends(i: Integers, j: Integers, sparsity: Sparsity | None) -> tuple[Integers, Integers, Integers, Integers]:
    places = (sparsity.locate(i, j), sparsity.locate(j, i)) if sparsity else (np.empty(0, np.uint32),) * 2
    return indices(i), indices(j), places[0], places[1]


def _links(edges: Edges, soil: Integers, soils: Soils, sparsity: Sparsity | None, own_curves: bool) -> Links:
    """Where Ks varies, an edge takes the harmonic mean of its ends. With `own_curves` it reads the tables itself."""
    transmissibility = np.ascontiguousarray(edges.transmissibility)
    head_factor: Floats = np.ones(len(soil)) if own_curves else NONE
    if soils.varies:
        K_factor = 2 / (1 / soils.K_factor(edges.i, soil) + 1 / soils.K_factor(edges.j, soil))
        transmissibility, head_factor = (
            transmissibility * K_factor,
            soils.head_factor(K_factor, soil, edges.i, edges.j) if own_curves else NONE,
        )
    return Links(
        *_ends(edges.i, edges.j, sparsity),
        transmissibility,
        head_factor,
        indices(soil if own_curves else soil[:0].copy()),
        np.empty(0, np.uint8),
    )
