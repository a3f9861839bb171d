"""The network's edges with their soils' Ks folded in, and their places in the matrix."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from parrichards.arrays import Floats, Integers
from parrichards.case.model import Case
from parrichards.flow.medium import NONE, Soils, indices
from parrichards.flow.tensor import dip_factors
from parrichards.nodes.network import Edges, Network
from parrichards.parallel.sparsity import Sparsity


class Links(NamedTuple):
    """Edges within one soil, each from its upper end `i` to its lower end `j`."""

    i: Integers
    j: Integers
    ij: Integers  # where the entry (i, j) is stored
    ji: Integers
    weight: Floats
    factor: Floats  # the edge's own Leverett factor; NONE if the curves at its nodes serve
    soil: Integers  # with `factor`
    drop: Floats = NONE  # the elevation difference that gravity acts on, if it is not that of the ends


class Crossings(NamedTuple):
    """Strands that pass from one soil to another. The pairs are the side of `i`, then that of `j`."""

    i: Integers
    j: Integers
    ij: Integers
    ji: Integers
    soil: Integers  # (n, 2)
    factor: Floats  # (n, 2)
    weight: Floats  # (n, 2)
    drop: Floats  # (n, 2)
    head: Floats  # at the interface, as last found


class Wiring(NamedTuple):
    edges: Links
    along: Links  # strands along an interface, whose soil need not be their nodes' main one
    across: Crossings


def wire(case: Case, network: Network, soils: Soils, sparsity: Sparsity) -> Wiring:
    edges, strands = network.edges, network.strands
    weight = strands.weight[:, None] * np.ones(2)  # in the soil of `i`, and in that of `j`
    if any(soil.bedding for soil in case.soils):
        edges = replace(edges, weight=edges.weight * dip_factors(case.soils, network, edges, network.soil[edges.i]))
        weight *= np.column_stack(
            [dip_factors(case.soils, network, strands, s) for s in (strands.soil_i, strands.soil_j)]
        )
    same = strands.soil_i == strands.soil_j
    along = Edges(strands.i[same], strands.j[same], weight[same, 0])

    i, j, fraction, part = (values[~same] for values in (strands.i, strands.j, strands.fraction, strands.drop))
    soil = np.column_stack([strands.soil_i[~same], strands.soil_j[~same]])
    contrast = np.column_stack([soils.contrast(i, soil[:, 0]), soils.contrast(j, soil[:, 1])])
    resistance = np.maximum(np.column_stack([fraction, 1 - fraction]), 1e-9)
    drop = network.coordinates[i, -1] - network.coordinates[j, -1]
    across = Crossings(
        *_ends(i, j, sparsity),
        indices(soil),
        soils.factor(contrast, soil, np.column_stack([i, j])),
        weight[~same] * contrast / resistance,
        drop[:, None] * np.column_stack([part, 1 - part]),
        np.zeros(len(i)),
    )
    return Wiring(
        _links(edges, network.soil[edges.i], soils, sparsity, soils.scaled),
        _links(along, strands.soil_i[same], soils, sparsity, True),
        across,
    )


def _ends(i: Integers, j: Integers, sparsity: Sparsity) -> tuple[Integers, Integers, Integers, Integers]:
    return indices(i), indices(j), sparsity.locate(i, j), sparsity.locate(j, i)


def _links(edges: Edges, soil: Integers, soils: Soils, sparsity: Sparsity, own_curves: bool) -> Links:
    weight = np.ascontiguousarray(edges.weight)
    factor: Floats = np.ones(len(soil)) if own_curves else NONE
    if soils.varies:
        contrast = 2 / (1 / soils.contrast(edges.i, soil) + 1 / soils.contrast(edges.j, soil))
        weight, factor = weight * contrast, soils.factor(contrast, soil, edges.i, edges.j) if own_curves else NONE
    return Links(*_ends(edges.i, edges.j, sparsity), weight, factor, indices(soil if own_curves else soil[:0].copy()))
