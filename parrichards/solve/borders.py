"""ILU on each rank's block, corrected along the borders between ranks.

Block Jacobi leaves out the couplings C between ranks: on 64 ranks that costs a third more iterations on a lattice, and
three quarters more on a cloud. What it leaves of the residual, -C x, lies in the rows on the borders. So a second
solve, on those rows alone, wins much of that back:

    x = ILU(block)^-1 b,    x[border] -= ILU(border)^-1 (C x).
"""

import math
from typing import Any, Protocol

import numpy as np

from parrichards.arrays import Floats, Integers
from parrichards.jit import bind, tight_kernel
from parrichards.parallel.partition import stretches
from parrichards.parallel.sparsity import Sparsity
from parrichards.parallel.startup import petsc


class Factors(Protocol):
    """An approximate inverse of a matrix whose values are read in place, and the product with that matrix."""

    def factorise(self) -> None: ...

    def solve(self, b: Floats, x: Floats) -> None: ...

    def multiply(self, x: Floats, product: Floats) -> None: ...

    def apply(self, b: Floats, x: Floats, product: Floats) -> None:
        """Solve, and multiply the solution."""
        self.solve(b, x)
        self.multiply(x, product)


class PetscIlu(Factors):
    """PETSc's ILU(0) of a matrix that one rank holds."""

    def __init__(self, start: Integers, column: Integers, values: Floats) -> None:
        PETSc, size = petsc(), len(start) - 1
        arrays = start.astype(PETSc.IntType, copy=False), column.astype(PETSc.IntType, copy=False), values
        self._matrix = PETSc.Mat().createAIJWithArrays((size, size), arrays, comm=PETSc.COMM_SELF)
        self._b, self._x = self._matrix.createVecs()
        self._pc = PETSc.PC().create(PETSc.COMM_SELF)
        self._pc.setOptionsPrefix("sub_")
        self._pc.setType("ilu")
        self._pc.setOperators(self._matrix)
        self._pc.setFromOptions()
        self._failed = False

    def factorise(self) -> None:
        if self._failed:  # or a zero pivot is reported ever after
            self._pc.reset()
            self._pc.setOperators(self._matrix)
        self._matrix.stateIncrease()
        self._pc.setUp()

    def solve(self, b: Floats, x: Floats) -> None:
        self._use(self._pc.apply, b, x)
        self._failed = not math.isfinite(x[0])  # PETSc then fills all of x with infinities

    def multiply(self, x: Floats, product: Floats) -> None:
        self._use(self._matrix.mult, x, product)

    def _use(self, operation: Any, given: Floats, found: Floats) -> None:
        self._b.placeArray(given)
        self._x.placeArray(found)
        operation(self._b, self._x)
        self._b.resetArray()
        self._x.resetArray()


class Bordered(Factors):
    """`Factors` for the whole matrix, from those for this rank's block. `solve` and `multiply` are collective."""

    def __init__(self, sparsity: Sparsity, block: Factors) -> None:
        self._block, self._halo, rows = block, sparsity.halo, sparsity.rows
        self._rows = border = np.flatnonzero(np.diff(rows.ghost_start))
        number = np.full(self._halo.own, -1, np.int32)
        number[border] = np.arange(len(border))
        lengths = np.diff(rows.own_start)[border]
        entries = stretches(rows.own_start[border].astype(np.int64), lengths)
        column = number[sparsity.own_columns[entries]]
        within = column >= 0
        start = np.append(0, np.cumsum(within)[np.cumsum(lengths) - 1])
        self._source, self._entries = rows.values, entries[within]
        self._values = np.zeros(len(self._entries))
        self._border = PetscIlu(start, column[within], self._values) if len(border) else None
        self._ghosts = np.zeros(self._halo.size - self._halo.own)
        self._left, self._correction = np.zeros(len(border)), np.zeros(len(border))
        ghost_start = np.append(0, rows.ghost_start[border + 1]).astype(np.int32)
        couplings = ghost_start, sparsity.ghost_nodes - np.int32(self._halo.own), rows.values[rows.own_start[-1] :]
        self._couple = bind(_couple, (*couplings, self._ghosts, self._left))
        self._flops, self._log_flops = 2 * len(sparsity.ghost_nodes) + len(border), petsc().Log.logFlops

    def factorise(self) -> None:
        self._block.factorise()
        if self._border:
            np.take(self._source, self._entries, out=self._values, mode="clip")
            self._border.factorise()

    def solve(self, b: Floats, x: Floats) -> None:
        self._block.solve(b, x)
        self._halo.finish(self._halo.begin(x, self._ghosts))
        if self._border:
            self._couple()
            self._border.solve(self._left, self._correction)
            x[self._rows] -= self._correction
            self._log_flops(self._flops)

    def multiply(self, x: Floats, product: Floats) -> None:
        pending = self._halo.begin(x, self._ghosts)
        self._block.multiply(x, product)
        self._halo.finish(pending)
        self._couple()
        product[self._rows] += self._left
        self._log_flops(self._flops)


@tight_kernel
def _couple(start: Integers, ghost: Integers, value: Floats, x: Floats, product: Floats) -> None:
    for i in range(len(product)):
        total = 0.0
        for k in range(start[i], start[i + 1]):
            total += value[k] * x[ghost[k]]
        product[i] = total
