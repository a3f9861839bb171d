"""Multigrid for a matrix whose nodes stand in columns. It is as cheap to set up as to apply.

Each level merges neighbouring columns, as `coarsening.py` says, and keeps every layer, since the smoother solves the
columns exactly. The last level is one column. A fine node takes its coarse node's correction unchanged, and `bands.py`
says how the matrices are made.

The levels are the same on any number of ranks. As they shrink, more and more ranks are left without a column. None
needs a sum over the ranks: a rank only talks to its neighbours on the levels where it has columns.
"""

import numpy as np

from parrichards.arrays import Integers
from parrichards.compiled.lanes import LANES, add_to, aligned_blocks, whole_block
from parrichards.jit import bind, tight_kernel
from parrichards.parallel.sparsity import SIDES
from parrichards.parallel.startup import petsc
from parrichards.solve.columns.bands import BANDS, DIAGONAL, Parents, clear, factorise_coarse
from parrichards.solve.columns.lines import LineRelaxation, Start
from parrichards.solve.columns.plan import Merge, Plan, merged
from parrichards.solve.columns.storage import Layers, Storage, Stored, starts_of

# A rank takes a part of a level only if that has so many nodes, or else this share of its own on the finest level.
_LEAST_NODES, _LEAST_SHARE = 4096, 1 / 32
_SET_UP_FLOPS = 2 * BANDS + 5  # for a node


def coarser_plans(plan: Plan, layers: int) -> list[Merge]:
    """Collective."""
    least = int(min(_LEAST_NODES / layers, _LEAST_SHARE * plan.halo.total / plan.halo.comm.size))
    merges: list[Merge] = []
    while max(plan.shape) > 1:
        merges.append(merged(plan, least))
        plan = merges[-1].coarse
    return merges


def no_parents(storage: Storage) -> Parents:
    return Parents(storage.zeros(0), np.zeros(0, np.int64), np.zeros((0, SIDES, 2), np.uint32), np.zeros((0, SIDES)))


class Level:
    """The level above `fine`, and through it all the coarser ones. Every method is collective.

    The V-cycle smooths once, on the way up. The finer level starts its sweep from `start`.
    """

    def __init__(self, fine: Plan, merges: list[Merge], storage: Storage) -> None:
        merge, layers = merges[0], storage.layers
        self._halo, self._merge, self._log_flops = merge.coarse.halo, merge, petsc().Log.logFlops
        self.lines = lines = LineRelaxation(merge.coarse, storage, BANDS)
        self._b, self._x = storage.zeros(self._halo.size), lines.solution()
        self._b_rows = self._b.reshape(-1, layers.stride)
        self._rows = lines.bands.values.reshape(-1, lines.bands.width)[:-1]
        self.start = Start(self._x, starts_of(merge.parent[fine.beside], layers))
        self.parents = _parents(fine, merge, lines.bands.values, layers.stride)
        self.coarser = Level(merge.coarse, merges[1:], storage) if merges[1:] else None
        if self.coarser:
            lines.start_from(self.coarser.start)
        parents = self.coarser.parents if self.coarser else no_parents(storage)
        self.clear = bind(clear, (layers, lines.bands.values))
        self._factorise = bind(factorise_coarse, (lines.bands, parents, bool(self.coarser)))
        self._restrict = bind(_restrict, (layers, starts_of(merge.parent[: fine.halo.own], layers), self._b), self._b)
        self._fine_nodes = fine.halo.own * layers.height

    def factorise(self) -> None:
        """After `clear`, when the finer level has added its rows to `parents`."""
        self._halo.collect(self._rows)
        self._log_flops(_SET_UP_FLOPS * self._fine_nodes)
        if self.coarser:
            self.coarser.clear()
        self._factorise()
        if self.coarser:
            self.coarser.factorise()

    def correct(self, b: Stored) -> None:
        """Solve for the finer level's right-hand side `b`."""
        self._restrict(b)
        if self._merge.to_owners.has_neighbours:
            self._merge.to_owners.collect(self._b_rows, self._b_rows[self._merge.shared])
        if self.coarser:
            self.coarser.correct(self._b)
        self.lines.apply(self._b, self._x)
        if self._halo.has_neighbours:
            self.lines.exchange(self._x)


def _parents(fine: Plan, merge: Merge, values: Stored, stride: int) -> Parents:
    """A side that leads nowhere is added to the spare column that ends the `values`."""
    start = merge.parent * BANDS * stride
    upright, own = start + SIDES * stride, slice(fine.halo.own)
    diagonal = (upright + DIAGONAL * LANES)[fine.beside]
    sideways = np.stack([start[own, None] + merge.side * LANES, diagonal], axis=-1)
    return Parents(values, upright[own], sideways.astype(np.uint32), merge.kept)


@tight_kernel
def _restrict(layers: Layers, parent: Integers, coarse: Stored, fine: Stored) -> None:
    for lowest in range(0, len(coarse), layers.stride):
        for at in aligned_blocks(layers.active):
            coarse[whole_block(at + lowest)] = 0.0
    for column in range(len(parent)):
        lowest = parent[column]
        for at in aligned_blocks(layers.active):
            add_to(coarse, whole_block(at + lowest), fine[whole_block(at + column * layers.stride)])
