"""Zebra line relaxation: Gauss-Seidel in which each vertical column of nodes is solved exactly.

Soil water varies fastest downwards, so the couplings within a column are the strong ones. The columns are coloured
like a chessboard, and no two of one colour touch. With T a column's tridiagonal matrix and S its couplings sideways,

    x = T^-1 (b - S x)    on all red columns, and then on all black ones.

The result is the same on any number of ranks. Four columns are solved together, one in each lane, and their factors lie
side by side in each layer. The product A x comes almost free: it is b on the black columns, and T x + S x, whose first
part is known, on the red ones.
"""

from typing import NamedTuple

import numpy as np

from parrichards.arrays import Floats, Integers
from parrichards.compiled.lanes import (
    LANES,
    Values,
    add_to,
    aligned_blocks,
    first_of,
    prefetch_span,
    total,
    turned,
    whole_block,
)
from parrichards.flow.runs import count_runs
from parrichards.jit import bind, inline, signed, tight_kernel
from parrichards.parallel.sparsity import SIDES
from parrichards.parallel.startup import petsc
from parrichards.solve.columns.bands import ABOVE, BELOW, DIAGONAL, UPRIGHT, Bands, band, factor, in_group, is_copy
from parrichards.solve.columns.plan import Plan
from parrichards.solve.columns.storage import Storage, Stored, starts_of
from parrichards.solve.columns.sweep_order import MULTIPLY, RED, schedule

_FLOPS, _PRODUCT_FLOPS = 2 * SIDES + 5, SIDES  # for a node


class Start(NamedTuple):
    """What a sweep takes for the black columns' values. With no `values`, it starts from zero."""

    values: Stored
    beside: Integers  # (own, SIDES) where each neighbour's begin


class LineRelaxation:
    """A solution has the own columns, the ghosts and then a column of zeros. Every method is collective."""

    def __init__(self, plan: Plan, storage: Storage, per_node: int) -> None:
        """The level keeps `per_node` bands. It has room for those of its ghosts if it keeps them all."""
        halo, layers = plan.halo, storage.layers
        on_border = ((plan.beside >= halo.own) & (plan.beside < halo.size)).any(axis=1)
        columns, self._stages = schedule(plan.black, plan.beside, on_border)
        values = storage.zeros(halo.own if per_node == SIDES else halo.size + 1, per_node)
        beside, factors = starts_of(plan.beside, layers), storage.zeros(len(columns), UPRIGHT)
        self.bands = Bands(layers, columns, beside, per_node * layers.stride, values, factors)
        self.plan, self._storage, self._log_flops = plan, storage, petsc().Log.logFlops
        self._nodes = halo.own * layers.height
        self.start_from(Start(values[:0], beside))

    def start_from(self, start: Start) -> None:
        scratch, vector = np.zeros(LANES * self.bands.layers.stride), self.bands.values
        self._work = bind(_work, (self.bands, start, scratch), self._stages[0], vector, vector, vector, True)

    def solution(self) -> Stored:
        return self._storage.zeros(self.plan.halo.size + 1)

    def exchange(self, x: Stored) -> None:
        self.plan.halo.exchange(x.reshape(-1, self.bands.layers.stride)[:-1])

    def apply(self, b: Stored, x: Stored, product: Stored | None = None) -> float:
        """One sweep. With a `product`, it returns this rank's sum of the squares of pivot times solution."""
        multiply, side = product is not None, x if product is None else product
        squares: float = self._work(self._stages[0], b, x, side, multiply)
        for tasks in self._stages[1 : 2 + multiply] if self.plan.halo.has_neighbours else ():
            self.exchange(x)
            squares += self._work(tasks, b, x, side, multiply)
        self._log_flops((_FLOPS + multiply * _PRODUCT_FLOPS) * self._nodes)
        return squares


@tight_kernel
def _work(
    bands: Bands, start: Start, scratch: Floats, tasks: Integers, b: Stored, x: Stored, product: Stored, multiply: bool
) -> float:
    """A red column's right-hand side is b - S x, and so T x. It becomes the `product` A x when S x is added again."""
    active, squares = bands.layers.active, 0.0
    runs = count_runs(active)
    for task in range(len(tasks)):
        kind, group = tasks[task, 0], signed(tasks[task, 1])
        if kind == MULTIPLY:
            for lane in range(LANES if multiply else 0):
                if not is_copy(bands.columns, group, lane):
                    _finish_product(bands, bands.columns[LANES * group + lane], x, product)
            continue
        source = Start(*start) if kind == RED else Start(x, bands.beside)
        for run in range(runs):
            low, high = signed(active[run, 0]), signed(active[run, 1])
            for lane, column in enumerate(in_group(bands.columns, group)):
                _fill_cache(bands, tasks[task, 2], lane, low, high, b, x, product)
                _right_side(bands, column, low, high, source, b, scratch, lane, product, multiply, kind == RED)
            _eliminate(bands, group, low, high, scratch)
            squares = squares + _substitute(bands, group, low, high, scratch, x, multiply)
    return total(squares)


@inline
def _fill_cache(
    bands: Bands, group: int, lane: int, low: int, high: int, b: Stored, x: Stored, product: Stored
) -> None:
    """With a lane's share of what the next group needs."""
    column, stride = bands.columns[LANES * group + lane], bands.layers.stride
    prefetch_span(bands.values, column * bands.width + SIDES * low, SIDES * (high - low))
    share = UPRIGHT * (high - low)
    prefetch_span(bands.factors, first_of(factor(bands, group, low, 0)) + lane * share, share)
    for vector in (b, x, product):
        prefetch_span(vector, column * stride + low, high - low)


@inline
def _sideways(bands: Bands, column: int, layer: int, x: Stored, beside: tuple[int, int, int, int]) -> Values:
    """S x, in a block of layers."""
    start, at = column * bands.width, whole_block(layer)
    a = bands.values[band(start, SIDES, layer, 0)] * x[at + beside[0]]
    b = bands.values[band(start, SIDES, layer, 1)] * x[at + beside[1]]
    a = a + bands.values[band(start, SIDES, layer, 2)] * x[at + beside[2]]
    return a + (b + bands.values[band(start, SIDES, layer, 3)] * x[at + beside[3]])


@inline
def _neighbours(beside: Integers, column: int) -> tuple[int, int, int, int]:
    return beside[column, 0], beside[column, 1], beside[column, 2], beside[column, 3]


@inline
def _right_side(
    bands: Bands,
    column: int,
    low: int,
    high: int,
    source: Start,
    b: Stored,
    scratch: Floats,
    lane: int,
    product: Stored,
    multiply: bool,
    red: bool,
) -> None:
    beside, lowest = _neighbours(source.beside, column), column * bands.layers.stride
    for layer in range(low, high, LANES):
        side = given = b[whole_block(lowest + layer)]
        if len(source.values):
            side = given - _sideways(bands, column, layer, source.values, beside)
        scratch[whole_block(LANES * (layer + lane))] = side
        if multiply:
            product[whole_block(lowest + layer)] = side if red else given


@inline
def _finish_product(bands: Bands, column: int, x: Stored, product: Stored) -> None:
    beside, lowest = _neighbours(bands.beside, column), column * bands.layers.stride
    for at in aligned_blocks(bands.layers.active):
        add_to(product, whole_block(at + lowest), _sideways(bands, column, first_of(at), x, beside))


@inline
def _eliminate(bands: Bands, group: int, low: int, high: int, scratch: Floats) -> None:
    """The right-hand sides are turned to lie side by side, four layers at a time."""
    found, factors = 0.0, bands.factors
    for layer in range(low, high, LANES):
        at = whole_block(LANES * layer)
        sides = turned((scratch[at], scratch[at + LANES], scratch[at + 2 * LANES], scratch[at + 3 * LANES]))
        for k in range(LANES):
            scaled = sides[k] * factors[factor(bands, group, layer + k, DIAGONAL)]
            scratch[at + k * LANES] = found = scaled - factors[factor(bands, group, layer + k, BELOW)] * found


@inline
def _substitute(bands: Bands, group: int, low: int, high: int, scratch: Floats, x: Stored, measure: bool) -> Values:
    """The solutions are turned back. To `measure`, every fourth layer gives the squares of pivot times solution."""
    columns, factors, stride = in_group(bands.columns, group), bands.factors, bands.layers.stride
    lowest = squares = 0.0
    for layer in range((high - 1) // LANES * LANES, low - 1, -LANES):
        at = whole_block(LANES * layer)
        top = scratch[at + 3 * LANES] - factors[factor(bands, group, layer + 3, ABOVE)] * lowest
        third = scratch[at + 2 * LANES] - factors[factor(bands, group, layer + 2, ABOVE)] * top
        second = scratch[at + LANES] - factors[factor(bands, group, layer + 1, ABOVE)] * third
        lowest = scratch[at] - factors[factor(bands, group, layer, ABOVE)] * second
        if measure:
            flow = lowest / factors[factor(bands, group, layer, DIAGONAL)]
            squares = squares + LANES * flow * flow
        for lane, solution in enumerate(turned((lowest, second, third, top))):
            x[whole_block(columns[lane] * stride + layer)] = solution
    return squares
