"""The exact solve of a single column on one rank, by Thomas's algorithm:

pivot[k] = diagonal[k] - below[k] above[k - 1] / pivot[k - 1]
"""

from typing import Any

import numpy as np

from parrichards.arrays import Floats
from parrichards.jit import bind, tight_kernel, unsigned
from parrichards.parallel.sparsity import Sparsity
from parrichards.solve.dilu import LEAST_PIVOT
from parrichards.solve.matrix import Arrays


class Tridiagonal:
    """The context of a PC of type "python". It reads the matrix afresh in each solve, and so needs no set-up."""

    setUp = preSolve = postSolve = None  # PETSc looks for these, and a missing attribute is slow to find

    def __init__(self, sparsity: Sparsity) -> None:
        carried, self._arrays = np.zeros(sparsity.halo.own), Arrays()
        self._solve = bind(_solve, (sparsity.rows.values, carried), carried, carried)

    def apply(self, _: Any, b: Any, x: Any) -> None:
        self._solve(self._arrays(b, readonly=True), self._arrays(x))
        x.stateIncrease()


@tight_kernel
def _solve(values: Floats, carried: Floats, b: Floats, x: Floats) -> None:
    """Row k has its diagonal at 3 k, between the entries below and above."""
    below = over_pivot = found = 0.0
    for k in range(len(x)):
        diagonal = values[unsigned(3 * k)]
        inverse = 1.0 / max(diagonal - below * over_pivot, LEAST_PIVOT * diagonal)
        x[k] = found = (b[k] - below * found) * inverse
        if k + 1 < len(x):
            carried[k] = over_pivot = values[unsigned(3 * k + 1)] * inverse
            below = values[unsigned(3 * k + 2)]
    for k in range(len(x) - 2, -1, -1):
        x[unsigned(k)] = found = x[unsigned(k)] - carried[unsigned(k)] * found
