"""Modified DILU: the incomplete factorisation (D + L) D^-1 (D + U), whose L and U are the matrix's own.

The nodes are taken from the lowest to the highest. Only the pivots D are computed:

    D_i = A_ii - sum over the earlier neighbours j of ((1 - w) A_ij + w S_j) A_ji / D_j

Here S_j is the sum of column j of L. With w = 1 the factors would conserve water, as the matrix does. On clouds this
needs no more iterations than ILU(0), and a tenth of its set-up. It leaves out the couplings between ranks.

Rows that do not depend on one another are solved together, one in each lane, and are stored side by side in *slices*.
"""

from typing import NamedTuple

import numpy as np

from parrichards.arrays import Floats, Integers
from parrichards.compiled.lanes import LANES, Values, add_to, blocks, maximum, pick, prefetch, whole_block
from parrichards.jit import bind, inline, kernel, tight_kernel
from parrichards.parallel.sparsity import Sparsity
from parrichards.parallel.startup import petsc

LEAST_PIVOT = 1e-14  # of its diagonal entry: in saturated soil with no outlet, the last pivot is rounding error
_CONSERVING = 0.85  # w
_AHEAD = 96  # entries, by which the cache is filled in advance


class _Triangle(NamedTuple):
    """L or U. A row that is shorter than its slice is filled from the matrix's spare entry, in a spare column."""

    start: Integers  # (slices + 1,)
    column: Integers  # as places among the slices' rows
    source: Integers  # where the matrix stores each entry
    value: Floats


class _Factors(NamedTuple):
    matrix: Floats  # the values of PETSc's
    node: Integers  # at each place; a spare lane has the first node, and nothing reads its results
    place: Integers  # of each node
    diagonal_source: Integers
    lower: _Triangle
    upper: _Triangle
    mirror: Integers  # where the matrix stores the transpose of each entry of U
    diagonal: Floats
    inverse: Floats  # 1 / D
    y: Floats  # the vector in the slices' order, and then a zero
    products: Floats  # U y, and then A y


class Dilu:
    """For a rank's block, whose sparsity must be symmetric. `z` are the own nodes' elevations."""

    def __init__(self, sparsity: Sparsity, z: Floats) -> None:
        rows, columns = sparsity.rows, sparsity.own_columns
        stage, earlier = _stages(rows.own_start, columns, np.argsort(z, kind="stable"))
        later = np.diff(rows.own_start) - 1 - earlier
        order, counts = np.lexsort((np.where(earlier // 2 % 2, later, -later), earlier // 2, stage)), np.bincount(stage)
        spare = -counts % LANES
        place = np.empty(len(z), np.uint32)
        place[order] = np.arange(len(z)) + np.repeat(np.cumsum(spare) - spare, counts)
        node = np.zeros(len(z) + spare.sum(), np.uint32)
        node[place] = np.arange(len(z))
        lower, upper = (_triangle(sparsity, place, len(node), *part) for part in ((earlier, True), (later, False)))
        slices = np.repeat(np.arange(0, len(node), LANES, dtype=np.int32), np.diff(upper.start))
        # A filling's column is no own row, and so its mirror is the spare too.
        ends = np.append(node, len(z))[upper.column], node[slices + np.arange(len(slices)) % LANES]
        mirror = sparsity.locate(*(end.astype(np.int32) for end in ends))
        room = [np.zeros(len(node) + 1) for _ in range(4)]
        factors = _Factors(rows.values, node, place, rows.diagonal[node], lower, upper, mirror, *room)
        self._factorise = bind(_factorise, (factors,))
        self._solve = bind(_solve, (factors,), *room[:2])
        self._multiply, self._finish_product = (bind(one, (factors,), room[0]) for one in (_multiply, _finish_product))
        self._log_flops, self._entries = petsc().Log.logFlops, len(columns)

    def factorise(self) -> None:
        self._factorise()
        self._log_flops(3 * self._entries)

    def solve(self, b: Floats, x: Floats) -> None:
        self._solve(b, x)
        self._log_flops(2 * self._entries)

    def apply(self, b: Floats, x: Floats, product: Floats) -> None:
        self._solve(b, x)
        self._finish_product(product)
        self._log_flops(3 * self._entries)

    def multiply(self, x: Floats, product: Floats) -> None:
        """By the block itself, as it was at the last `factorise`."""
        self._multiply(x)
        self._finish_product(product)
        self._log_flops(2 * self._entries)


def _triangle(sparsity: Sparsity, place: Integers, places: int, lengths: Integers, lower: bool) -> _Triangle:
    longest = np.zeros(places, np.int64)
    longest[place] = lengths
    start = np.append(0, LANES * np.cumsum(longest.reshape(-1, LANES).max(axis=1)))
    column, source = np.full(start[-1], places, np.uint32), np.full(start[-1], len(sparsity.rows.values) - 1, np.uint32)
    triangle = _Triangle(start, column, source, np.zeros(start[-1]))
    _list_entries(sparsity.rows.own_start, sparsity.own_columns, place, lower, triangle)
    return triangle


@kernel
def _stages(start: Integers, column: Integers, order: Integers) -> tuple[Integers, Integers]:
    """Each row's stage, which is one more than any of its earlier neighbours', and the number of those."""
    stage, earlier = np.full(len(order), -1, np.int64), np.zeros(len(order), np.int64)
    for i in order:
        last = -1
        for k in range(start[i], start[i + 1]):
            last = max(last, stage[column[k]])
            earlier[i] += stage[column[k]] >= 0
        stage[i] = last + 1
    return stage, earlier


@kernel
def _list_entries(start: Integers, column: Integers, place: Integers, lower: bool, triangle: _Triangle) -> None:
    for i in range(len(place)):
        at = triangle.start[place[i] // LANES] + place[i] % LANES
        for k in range(start[i], start[i + 1]):
            if column[k] != i and (place[column[k]] < place[i]) == lower:
                triangle.column[at], triangle.source[at] = place[column[k]], k
                at += LANES


@tight_kernel
def _factorise(factors: _Factors) -> None:
    """Until its slice is reached, a row's `inverse` gathers what the earlier rows take from its pivot."""
    lower, upper, matrix = factors.lower, factors.upper, factors.matrix
    factors.inverse[:] = matrix[-1] = 0.0
    for index in range(len(lower.start) - 1):
        rows = whole_block(LANES * index)
        column_sum: Values = 0.0
        for k in range(lower.start[index], lower.start[index + 1], LANES):
            lower.value[whole_block(k)] = matrix[pick(lower.source, whole_block(k))]
        for k in range(upper.start[index], upper.start[index + 1], LANES):
            upper.value[whole_block(k)] = matrix[pick(upper.source, whole_block(k))]
            prefetch(matrix, pick(factors.mirror, whole_block(min(k + _AHEAD, len(factors.mirror) - LANES))))
            column_sum = column_sum + matrix[pick(factors.mirror, whole_block(k))]
        factors.diagonal[rows] = diagonal = matrix[pick(factors.diagonal_source, rows)]
        factors.inverse[rows] = inverse = 1.0 / maximum(diagonal - factors.inverse[rows], LEAST_PIVOT * diagonal)
        for k in range(upper.start[index], upper.start[index + 1], LANES):
            at = whole_block(k)
            below = (1.0 - _CONSERVING) * matrix[pick(factors.mirror, whole_block(k))] + _CONSERVING * column_sum
            add_to(factors.inverse, pick(upper.column, at), (below * inverse) * upper.value[at])


@inline
def _product(triangle: _Triangle, index: int, y: Floats, ahead: int = 2 * _AHEAD) -> Values:
    found: Values = 0.0
    for k in range(triangle.start[index], triangle.start[index + 1], LANES):
        prefetch(triangle.value, k + ahead)
        prefetch(triangle.column, k + ahead)
        found = found + triangle.value[whole_block(k)] * y[pick(triangle.column, whole_block(k))]
    return found


@tight_kernel
def _solve(factors: _Factors, b: Floats, x: Floats) -> None:
    y, slices = factors.y, len(factors.node) // LANES
    for index in range(slices):
        rows = whole_block(LANES * index)
        y[rows] = (b[pick(factors.node, rows)] - _product(factors.lower, index, y)) * factors.inverse[rows]
    for index in range(slices - 1, -1, -1):
        rows = whole_block(LANES * index)
        factors.products[rows] = later = _product(factors.upper, index, y, -2 * _AHEAD)
        y[rows] = y[rows] - later * factors.inverse[rows]
    for at in blocks(0, len(x)):
        x[at] = y[pick(factors.place, at)]


@tight_kernel
def _multiply(factors: _Factors, x: Floats) -> None:
    y, slices = factors.y, len(factors.node) // LANES
    for index in range(slices):
        y[whole_block(LANES * index)] = x[pick(factors.node, whole_block(LANES * index))]
    for index in range(slices):
        factors.products[whole_block(LANES * index)] = _product(factors.upper, index, y)


@tight_kernel
def _finish_product(factors: _Factors, product: Floats) -> None:
    y = factors.y
    for index in range(len(factors.node) // LANES):
        rows = whole_block(LANES * index)
        factors.products[rows] += factors.diagonal[rows] * y[rows] + _product(factors.lower, index, y)
    for at in blocks(0, len(product)):
        product[at] = factors.products[pick(factors.place, at)]
