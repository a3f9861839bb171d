"""The edges of a lattice whose layers are level, assembled column by column.

A level edge's flow takes a subtraction and a product. So each of its ends works it out for itself, and a row of the
matrix is written once, in one piece. No list of edges is read. The transmissibilities on one side of a column make a
*profile*, which columns that are alike share. It has zeros where sub-faces, which `assembly.py` adds, replace the edge.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from parrichards.arrays import Floats, Integers
from parrichards.compiled.lanes import (
    LANES,
    At,
    Values,
    blocks,
    first_of,
    maximum,
    pick,
    prefetch,
    prefetch_span,
    put_two,
    whole_block,
)
from parrichards.flow.flux import Flow, clipped, inclined_flux, level_flux, times
from parrichards.flow.links import IN_COLUMNS, Connections, Links
from parrichards.flow.nodal import LEAST_DIAGONAL, Nodal, end_at, fetch_ahead
from parrichards.flow.runs import count_runs
from parrichards.jit import inline, kernel, signed
from parrichards.parallel.sparsity import SIDES, Rows, Sparsity

_BATCH = 2**15  # nodes
_ROW = SIDES + 3  # entries, at most
_UP = SIDES  # the profile of the edges up the column, each of which is listed at its upper end


class LevelColumns(NamedTuple):
    """It has no columns if the case's edges are assembled from their list."""

    active: Integers  # the runs of layers that are not quiet
    dz: Floats  # (layers,) from each layer down to the next
    beside: Integers  # (columns, SIDES) each neighbour's lowest node, or else the column's own
    ghost_sides: Integers  # see `Sparsity.columns_beside`
    profile: Integers  # (columns, SIDES + 1) where each starts in `transmissibility`
    transmissibility: Floats
    upright: Floats  # room for the flows up one column, and their two derivatives
    amended: Integers  # the nodes to whose rows sub-faces or terms add


def is_level(z: Floats, layers: int) -> bool:
    return bool((z.reshape(-1, layers) == z[:layers]).all())


def no_columns() -> LevelColumns:
    table, numbers = np.zeros((0, SIDES), np.int64), np.zeros(0)
    return LevelColumns(
        np.zeros((1, 2), np.uint32),
        numbers,
        table,
        table.astype(np.uint8),
        table,
        numbers,
        numbers,
        np.zeros(0, np.uint32),
    )


def level_columns(
    sparsity: Sparsity, z: Floats, active: Integers, connections: Connections, with_terms: Integers
) -> LevelColumns:
    """`z` is that of one column, and `with_terms` are the nodes of boundaries, sources and roots."""
    layers, size, (edges, along, across) = len(z), sparsity.halo.size, connections
    plain = along.kind == IN_COLUMNS
    amended = np.concatenate([with_terms, along.i[~plain], along.j[~plain], across.i, across.j])
    beside, ghost_sides = sparsity.columns_beside(layers)
    beside = beside * layers
    profiles = np.zeros((len(beside), SIDES + 1, layers))
    _add_edges(profiles, beside, edges.i, edges.j, edges.transmissibility)
    _add_edges(profiles, beside, along.i[plain], along.j[plain], along.transmissibility[plain])
    distinct, which = np.unique(profiles.view(f"V{profiles.itemsize * layers}"), return_inverse=True)
    return LevelColumns(
        active,
        np.diff(z, prepend=z[0]),
        np.where(beside < size, beside, layers * np.arange(len(beside))[:, None]),
        ghost_sides,
        layers * which.reshape(-1, SIDES + 1),
        distinct.view(float),
        np.zeros(3 * (layers + 1)),
        np.unique(amended[amended < sparsity.halo.own]),
    )


def listed_edges(columns: LevelColumns, like: Links) -> Iterator[Links]:
    """The edges again, in batches. Those that sub-faces replace have no transmissibility."""
    layers = len(columns.dz)
    layer, step = np.arange(layers, dtype=np.uint32), 1 + _BATCH // layers
    for first in range(0, len(columns.beside), step):
        beside, profile = columns.beside[first : first + step], columns.profile[first : first + step]
        lowest = layers * np.arange(first, first + len(beside), dtype=np.uint32)
        column, side = np.nonzero(beside > lowest[:, None])
        for i, j, starts, some in (
            (lowest[column], beside[column, side].astype(np.uint32), profile[column, side], layer),
            (lowest, lowest - np.uint32(1), profile[:, _UP], layer[1:]),
        ):
            i, j, at = (np.add.outer(start, some).ravel() for start in (i, j, starts))
            yield like._replace(i=i, j=j, transmissibility=columns.transmissibility[at])


@kernel
def _add_edges(profiles: Floats, beside: Integers, i: Integers, j: Integers, transmissibility: Floats) -> None:
    layers = np.uint32(profiles.shape[2])
    for k in range(len(i)):
        layer = i[k] % layers
        if j[k] % layers != layer:
            profiles[i[k] // layers, _UP, layer] += transmissibility[k]
            continue
        for node, other in ((i[k], j[k]), (j[k], i[k])):
            for side in range(SIDES if node // layers < len(beside) else 0):
                if beside[node // layers, side] + layer == other:
                    profiles[node // layers, side, layer] += transmissibility[k]


@inline
def assemble_columns(columns: LevelColumns, nodal: Nodal, rows: Rows, tiny: float, newton: bool) -> None:
    """Add the flows to the residual and the diagonal, and write the whole of each active row of the matrix."""
    layers, runs = len(columns.dz), count_runs(columns.active)
    for column in range(len(columns.beside)):
        lowest, profile, beside = column * layers, columns.profile[column], columns.beside[column]
        sides = (beside[0], profile[0]), (beside[1], profile[1]), (beside[2], profile[2]), (beside[3], profile[3])
        first_entry = rows.own_start[lowest]
        before = signed(rows.diagonal[lowest]) - rows.own_start[lowest]
        after = rows.own_start[lowest + 1] - signed(rows.diagonal[lowest]) - 2
        for run in range(runs):
            low, high = signed(columns.active[run, 0]), signed(columns.active[run, 1])
            for at in blocks(max(low, 1), min(high + 1, layers)):
                _fill_cache(nodal, rows, at, lowest, beside[3], first_entry)
                upper, lower = end_at(nodal, at + lowest), end_at(nodal, at + (lowest - 1))
                flow = clipped(inclined_flux(upper, lower, columns.dz[at], tiny, newton), upper, lower)
                for part, value in enumerate(times(columns.transmissibility[at + profile[_UP]], flow)):
                    columns.upright[at + part * (layers + 1)] = value
            whole = high - (high - low) % LANES
            for layer in range(low, whole, LANES):
                _assemble_rows(columns, nodal, rows, whole_block(layer), lowest, sides, before, after)
            for layer in range(whole, high):
                _assemble_rows(columns, nodal, rows, layer, lowest, sides, before, after)
            for k in range(rows.ghost_start[lowest + 1] - rows.ghost_start[lowest]):
                side = sides[columns.ghost_sides[column, k]]
                for at in blocks(low, high):
                    entries = pick(rows.ghost_start, at + lowest) + (rows.own_start[-1] + k)
                    rows.values[entries] = _sideways(columns, nodal, at, lowest, side)[2]


@inline
def _fill_cache(nodal: Nodal, rows: Rows, at: At, lowest: int, farthest: int, first_entry: int) -> None:
    """With what the rows will need, while the flows up the column are worked out."""
    prefetch_span(rows.values, first_entry + _ROW * (first_of(at) - 1), _ROW * LANES)
    fetch_ahead(nodal, at + lowest, nodal.head, nodal.dK, rows.own_start, rows.diagonal)
    for values in (nodal.residual, nodal.diagonal):
        prefetch(values, at + lowest)
    for values in (nodal.Phi, nodal.K):
        prefetch(values, at + farthest)


@inline
def _sideways(columns: LevelColumns, nodal: Nodal, at: At, lowest: int, side: tuple[int, int]) -> Flow:
    flow = level_flux(end_at(nodal, at + lowest), end_at(nodal, at + side[0]))
    return times(columns.transmissibility[at + side[1]], flow)


@inline
def _upright(columns: LevelColumns, at: At) -> tuple[Values, Values, Values]:
    room = len(columns.dz) + 1
    return columns.upright[at], columns.upright[at + room], columns.upright[at + 2 * room]


@inline
def _assemble_rows(
    columns: LevelColumns,
    nodal: Nodal,
    rows: Rows,
    at: At,
    lowest: int,
    sides: tuple[tuple[int, int], ...],
    before: int,
    after: int,
) -> None:
    """A row has so many columns `before` and `after` its own. An entry that it lacks is written over by a later one."""
    nodes, down, from_above = at + lowest, _upright(columns, at), _upright(columns, at + 1)
    outflow, diagonal = down[0] - from_above[0], down[1] - from_above[2]
    starts, ends = pick(rows.own_start, nodes), pick(rows.own_start, nodes + 1)
    if len(nodal.head) > len(columns.dz):
        a, b = _sideways(columns, nodal, at, lowest, sides[0]), _sideways(columns, nodal, at, lowest, sides[1])
        c, d = _sideways(columns, nodal, at, lowest, sides[2]), _sideways(columns, nodal, at, lowest, sides[3])
        outflow, diagonal = outflow + ((a[0] + b[0]) + (c[0] + d[0])), diagonal + ((a[1] + b[1]) + (c[1] + d[1]))
        put_two(rows.values, starts, (a[2], b[2]))
        put_two(rows.values, ends - 2, (c[2], d[2]))
    nodal.residual[nodes] += outflow
    nodal.diagonal[nodes] = diagonal = nodal.diagonal[nodes] + diagonal
    rows.values[starts + before], rows.values[ends - (after + 1)] = down[2], -from_above[1]
    rows.values[pick(rows.diagonal, nodes)] = maximum(diagonal, LEAST_DIAGONAL)
