"""A level's copy of the matrix, the factors of its columns, and the sum of its rows into the next coarser level.

A row has seven entries, or *bands*: four sideways, and those below, on and above the diagonal. A coarse row is the sum
of its fine rows. Merged columns are further apart, usually twice as far, and their couplings are cut in proportion.
What is cut from an entry goes to the diagonal of its own column of the matrix, so that every level conserves water.
"""

from typing import NamedTuple

from parrichards.arrays import Floats, Integers
from parrichards.compiled.lanes import (
    LANES,
    At,
    Values,
    add_to,
    aligned_blocks,
    first_of,
    maximum,
    only,
    pick,
    prefetch,
    prefetch_span,
    turned,
    two,
    where,
    whole_block,
)
from parrichards.jit import inline, signed, tight_kernel
from parrichards.parallel.sparsity import SIDES, Rows
from parrichards.solve.columns.storage import Layers, Stored
from parrichards.solve.dilu import LEAST_PIVOT

UPRIGHT = 3  # the bands within a column, in this order:
BELOW, DIAGONAL, ABOVE = range(UPRIGHT)
BANDS = SIDES + UPRIGHT


class Bands(NamedTuple):
    """A column's `values` are its sideways bands, block of layers after block. On a coarse level the others follow."""

    layers: Layers
    columns: Integers  # in groups of LANES, all of one colour; a short group is filled with copies of its last
    beside: Integers  # (own, SIDES) where each neighbour starts in a vector, or else the zeros that end it
    width: int  # of one column in `values`
    values: Stored
    factors: Stored  # (groups, layers, UPRIGHT, LANES) flattened: the entries over the pivot, with 1 on the diagonal


class Parents(NamedTuple):
    """Where in the coarser level's `values` a column's rows are added."""

    values: Stored
    upright: Integers  # (own,)
    sideways: Integers  # (own, SIDES, 2): an entry's sideways band, and the diagonal
    kept: Floats  # (own, SIDES) the share of the entry that goes to the first


@inline
def band(start: int, bands: int, layer: int, which: int) -> At:
    """One of so many bands that alternate from `start` on, in the block that begins with this layer."""
    return whole_block(start + bands * layer + LANES * which)


@tight_kernel
def copy_finest(
    bands: Bands, rows: Rows, ghost_sides: Integers, upright: Floats, least: float, parents: Parents, merge: bool
) -> None:
    """Read PETSc's `rows`, and factorise them. `upright` is room for a group's bands within its columns.

    Entries below `least` become zero, since some processors are slow on numbers at the end of their range.
    """
    room = UPRIGHT * bands.layers.stride
    for group in range(len(bands.columns) // LANES):
        for lane in range(LANES):
            column = signed(bands.columns[LANES * group + lane])
            following = signed(bands.columns[min(LANES * group + lane + 1, len(bands.columns) - 1)])
            _copy_column(bands, rows, ghost_sides, column, following, upright, lane * room, least)
            if merge and not is_copy(bands.columns, group, lane):
                _add_to_parent(bands, column, upright, lane * room, parents)
        _factorise(bands, group, upright, (0, room, 2 * room, 3 * room))


@tight_kernel
def factorise_coarse(bands: Bands, parents: Parents, merge: bool) -> None:
    columns, width, sideways = bands.columns, bands.width, SIDES * bands.layers.stride
    for group in range(len(columns) // LANES):
        a, b, c, d = in_group(columns, group)
        starts = a * width + sideways, b * width + sideways, c * width + sideways, d * width + sideways
        for lane in range(LANES if merge else 0):
            if not is_copy(columns, group, lane):
                _add_to_parent(bands, signed(columns[LANES * group + lane]), bands.values, starts[lane], parents)
        _factorise(bands, group, bands.values, starts)


@tight_kernel
def clear(layers: Layers, values: Stored) -> None:
    """Zero a coarse level's bands, before the finer one's are added."""
    for start in range(0, len(values), BANDS * layers.stride):
        for at in aligned_blocks(layers.active):
            for which in range(SIDES):
                values[band(start, SIDES, first_of(at), which)] = 0.0
            for which in range(UPRIGHT):
                values[band(start + SIDES * layers.stride, UPRIGHT, first_of(at), which)] = 0.0


@inline
def in_group(columns: Integers, group: int) -> tuple[int, int, int, int]:
    first = LANES * group
    return signed(columns[first]), signed(columns[first + 1]), signed(columns[first + 2]), signed(columns[first + 3])


@inline
def is_copy(columns: Integers, group: int, lane: int) -> bool:
    return bool(lane > 0 and columns[LANES * group + lane] == columns[LANES * group + lane - 1])


@inline
def _copy_column(
    bands: Bands,
    rows: Rows,
    ghost_sides: Integers,
    column: int,
    following: int,
    upright: Floats,
    start: int,
    least: float,
) -> None:
    """A row lists the own columns before it, then below, itself and above, then the own columns after it.

    A band that does not exist gets some other entry, which only ever meets a zero. Above the top, the diagonal is one.
    """
    value, lowest, sideways = rows.values, column * bands.layers.height, column * bands.width
    before = signed(rows.diagonal[lowest]) - rows.own_start[lowest]
    next_lowest = following * bands.layers.height
    next_start = rows.own_start[next_lowest]
    for at in aligned_blocks(bands.layers.active):
        prefetch_span(value, next_start + BANDS * first_of(at), BANDS * LANES)
        prefetch(rows.own_start, at + next_lowest)
        prefetch(rows.diagonal, at + next_lowest)
        prefetch(bands.values, band(following * bands.width, SIDES, first_of(at), 0))
        layer, starts = first_of(at), pick(rows.own_start, at + lowest)
        (a, b), (c, d) = two(value, starts), two(value, pick(rows.own_start, at + (lowest + 1)) - 2)
        for side, entry in enumerate((a, b, c, d)):
            bands.values[band(sideways, SIDES, layer, side)] = only(at, where(abs(entry) < least, 0.0, entry))
        diagonal, above = two(value, pick(rows.diagonal, at + lowest))
        upright[band(start, UPRIGHT, layer, BELOW)] = only(at, two(value, starts + before)[0])
        upright[band(start, UPRIGHT, layer, DIAGONAL)] = only(at, diagonal) + (1.0 - only(at, 1.0))
        upright[band(start, UPRIGHT, layer, ABOVE)] = only(at, above)
    for k in range(rows.ghost_start[lowest + 1] - rows.ghost_start[lowest]):
        for at in aligned_blocks(bands.layers.active):
            entry = value[pick(rows.ghost_start, at + lowest) + (rows.own_start[-1] + k)]
            bands.values[band(sideways, SIDES, first_of(at), ghost_sides[column, k])] = only(at, entry)


@inline
def _add_to_parent(bands: Bands, column: int, upright: Stored, start: int, parents: Parents) -> None:
    target = parents.upright[column]
    for at in aligned_blocks(bands.layers.active):
        layer = first_of(at)
        for which in range(UPRIGHT):
            add_to(parents.values, band(target, UPRIGHT, layer, which), upright[band(start, UPRIGHT, layer, which)])
    for side in range(SIDES):
        sideways, diagonal = parents.sideways[column, side, 0], parents.sideways[column, side, 1]
        kept = parents.kept[column, side]
        for at in aligned_blocks(bands.layers.active):
            layer = first_of(at)
            entry = bands.values[band(column * bands.width, SIDES, layer, side)]
            if kept:
                add_to(parents.values, band(sideways, SIDES, layer, 0), kept * entry)
                add_to(parents.values, band(diagonal, UPRIGHT, layer, 0), (1.0 - kept) * entry)
            else:
                add_to(parents.values, band(diagonal, UPRIGHT, layer, 0), entry)


@inline
def _factorise(bands: Bands, group: int, upright: Stored, starts: tuple[int, int, int, int]) -> None:
    """Thomas's algorithm: pivot[k] = diagonal[k] - below[k] above[k - 1] / pivot[k - 1]."""
    carried, following = 0.0, -1
    for at in aligned_blocks(bands.layers.active):
        layer = first_of(at)
        if layer != following:  # a run begins
            carried = 0.0
        below, diagonal = _side_by_side(upright, starts, layer, BELOW), _side_by_side(upright, starts, layer, DIAGONAL)
        above, following = _side_by_side(upright, starts, layer, ABOVE), layer + LANES
        for k in range(LANES):
            inverse = 1.0 / maximum(diagonal[k] - below[k] * carried, LEAST_PIVOT * diagonal[k])
            carried = above[k] * inverse
            bands.factors[factor(bands, group, layer + k, BELOW)] = below[k] * inverse
            bands.factors[factor(bands, group, layer + k, DIAGONAL)] = inverse
            bands.factors[factor(bands, group, layer + k, ABOVE)] = carried


@inline
def factor(bands: Bands, group: int, layer: int, which: int) -> At:
    return whole_block(((group * bands.layers.stride + layer) * UPRIGHT + which) * LANES)


@inline
def _side_by_side(
    upright: Stored, starts: tuple[int, int, int, int], layer: int, which: int
) -> tuple[Values, Values, Values, Values]:
    """A band of four columns in each of four layers."""
    a, b = upright[band(starts[0], UPRIGHT, layer, which)], upright[band(starts[1], UPRIGHT, layer, which)]
    c, d = upright[band(starts[2], UPRIGHT, layer, which)], upright[band(starts[3], UPRIGHT, layer, which)]
    return turned((a, b, c, d))
