"""Multigrid for a lattice's matrix, which is as cheap to set up as to apply.

Each level merges neighbouring columns of nodes, two by two, and keeps every elevation: soil water varies fastest
downwards, and ILU along the columns smooths that direction exactly. The last level is one column.

The levels are the same on any number of ranks. As they shrink, more and more ranks are left without a node. No level
is gathered, and none needs a sum over the ranks: a rank only talks to its neighbours on the levels where it has nodes.
"""

from parrichards.arrays import Floats, Integers
from parrichards.parallel.sparsity import Sparsity
from parrichards.solve.borders import Factors
from parrichards.solve.levels import Level


class Multigrid:
    """`Factors`: a V-cycle that smooths once, on the way up. Every method is collective."""

    def __init__(self, sparsity: Sparsity, smoother: Factors, order: Integers, shape: tuple[int, ...]) -> None:
        """`order` has each own node's place in a lattice of this `shape`."""
        self._smoothers, self._levels = [smoother], []
        while max(shape[:-1]) > 1:
            level = Level(sparsity, order, shape)
            sparsity, order, shape = level.sparsity, level.order, level.shape
            self._levels.append(level)
            self._smoothers.append(level.smoother)

    def factorise(self) -> None:
        self._smoothers[0].factorise()
        for level in self._levels:
            level.set_up()

    def solve(self, b: Floats, x: Floats) -> None:
        self._cycle(0, b, x)

    def _cycle(self, depth: int, b: Floats, x: Floats) -> None:
        if depth == len(self._levels):
            self._smoothers[depth].solve(b, x)
        elif len(b):
            level = self._levels[depth]
            level.restrict(b)
            self._cycle(depth + 1, level.b, level.x)
            level.residual(b, x)
            self._smoothers[depth].solve(x, x)
            level.prolong(x)
