"""The start of line relaxation for columns that overland flow joins at their tops.

Surface water crosses tens of cells in a step, and a zebra sweep passes a change on by two. So the sweep starts from
an estimate of the top layer. Each column is condensed on its top node by Gaussian elimination, which leaves the matrix
S of a surface. That is solved by an incomplete factorisation that changes only the diagonal (DILU):

    (D + L) D^-1 (D + U) y = b,        D_i = S_ii - sum over the earlier neighbours j of S_ij S_ji / D_j

L and U are the parts of S before and after its diagonal, with the cells in order from the highest to the lowest. Where
water only runs downhill, U is zero and the solution is exact. Like block Jacobi, it leaves out the other ranks' cells.
"""

from typing import NamedTuple

import numpy as np

from parrichards.arrays import Floats, Integers
from parrichards.compiled.lanes import blocks, only, total
from parrichards.jit import bind, inline, signed, tight_kernel
from parrichards.parallel.sparsity import SIDES, Rows, Sparsity
from parrichards.solve.columns.lines import LineRelaxation
from parrichards.solve.columns.storage import Stored
from parrichards.solve.dilu import LEAST_PIVOT


class _Surface(NamedTuple):
    """Cells are numbered from the highest to the lowest."""

    rows: Rows
    layers: int
    stride: int  # of a column in a stored vector
    top: Integers  # each cell's node
    beside: Integers  # (cells, SIDES) its neighbours; the number of cells stands for none
    entry: Integers  # (cells, SIDES, 2) where the matrix stores S_ij and S_ji
    weight: Floats  # (own,) each row's share in its column's condensed row
    inverse: Floats  # (cells + 1,) 1 / D
    lower: Floats  # (cells, SIDES) L and U, over D
    upper: Floats
    y: Floats  # (cells + 1,)


class SurfaceStart:
    """`values` is a solution for the `lines` to start from. Every method is collective."""

    def __init__(self, sparsity: Sparsity, lines: LineRelaxation, ground: Floats) -> None:
        """`ground` is the elevation of each own column."""
        self._lines, self.values, (layers, stride, _) = lines, lines.solution(), lines.bands.layers
        rows, order, count = sparsity.rows, np.argsort(-ground, kind="stable"), len(ground)
        top = ((order + 1) * layers - 1).astype(np.int32)
        # A top node's row lists up to two columns before its own, the node below, itself, and up to two columns after.
        entries = rows.diagonal[top, None].astype(np.int64) + [-3, -2, 1, 2]
        exists = (entries >= rows.own_start[top, None]) & (entries < rows.own_start[top + 1, None])
        other = sparsity.own_columns[entries[exists]].astype(np.int32)
        beside, entry = np.full((count, SIDES), count, np.uint32), np.zeros((count, SIDES, 2), np.uint32)
        beside[exists] = np.argsort(order)[other // layers]
        entry[exists] = np.column_stack([entries[exists], sparsity.locate(other, top[exists.nonzero()[0]])])
        weight, (inverse, y), factors = (
            np.zeros(sparsity.halo.own),
            np.zeros((2, count + 1)),
            np.zeros((2, count, SIDES)),
        )
        surface = _Surface(rows, layers, stride, top, beside, entry, weight, inverse, factors[0], factors[1], y)
        self.factorise, self._solve = bind(_factorise, (surface,)), bind(_solve, (surface, self.values), self.values)

    def estimate(self, b: Stored) -> None:
        self._solve(b)
        self._lines.exchange(self.values)


@tight_kernel
def _factorise(surface: _Surface) -> None:
    value, diagonal, weight = surface.rows.values, surface.rows.diagonal, surface.weight
    for cell in range(len(surface.top)):
        top = surface.top[cell]
        bottom = top + 1 - surface.layers
        pivot = value[diagonal[bottom]]
        for node in range(bottom, top):
            below, above = signed(diagonal[node]), signed(diagonal[node + 1])
            weight[node] = -value[above - 1] / pivot
            pivot = max(value[above] + weight[node] * value[below + 1], LEAST_PIVOT * value[above])
        weight[top] = 1.0
        for node in range(top - 1, bottom - 1, -1):
            weight[node] *= weight[node + 1]

        for side in range(SIDES):
            other = surface.beside[cell, side]
            if other < cell:
                pivot -= (
                    value[surface.entry[cell, side, 0]] * surface.inverse[other] * value[surface.entry[cell, side, 1]]
                )
        surface.inverse[cell] = inverse = 1.0 / max(pivot, LEAST_PIVOT * value[diagonal[top]])
        for side in range(SIDES):
            other, scaled = surface.beside[cell, side], value[surface.entry[cell, side, 0]] * inverse
            surface.lower[cell, side] = scaled if other < cell else 0.0
            surface.upper[cell, side] = scaled if cell < other < len(surface.top) else 0.0


@tight_kernel
def _solve(surface: _Surface, x: Stored, b: Stored) -> None:
    """Leaves y in the top layer of `x`."""
    y = surface.y
    for cell in range(len(y)):
        y[cell] = 0.0  # or an overflow in an earlier solve would outlast its zero factor
    for cell in range(len(surface.top)):
        condensed, shift = 0.0, _shift(surface, cell)
        for at in blocks(surface.top[cell] + 1 - surface.layers, surface.top[cell] + 1):
            condensed = condensed + only(at, surface.weight[at] * b[at + shift])
        found = total(condensed) * surface.inverse[cell]
        for side in range(SIDES):
            found -= surface.lower[cell, side] * y[surface.beside[cell, side]]
        y[cell] = found
    for cell in range(len(surface.top) - 1, -1, -1):
        found = y[cell]
        for side in range(SIDES):
            found -= surface.upper[cell, side] * y[surface.beside[cell, side]]
        x[surface.top[cell] + _shift(surface, cell)] = y[cell] = found


@inline
def _shift(surface: _Surface, cell: int) -> int:
    """From the numbers of a cell's nodes to their places in a stored vector."""
    return signed(np.uint32(surface.top[cell]) // np.uint32(surface.layers)) * (surface.stride - surface.layers)
