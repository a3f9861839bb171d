"""One rank's rows of a distributed sparse matrix, laid out as PETSc stores them, so kernels can write in place."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from parrichards.arrays import Floats, Integers
from parrichards.jit import inline, kernel
from parrichards.parallel.halo import Halo

SIDES = 4  # the most columns of nodes that lie beside one


class Rows(NamedTuple):
    """The values of the own columns, then those of the ghost columns, then one spare that nothing reads."""

    values: Floats
    own_start: Integers  # (own + 1,)
    ghost_start: Integers  # (own + 1,), counted from the end of the own columns' values
    diagonal: Integers  # (own,)


class Sparsity:
    """Which entries exist, and where each is stored."""

    def __init__(self, halo: Halo, pairs: Sequence[tuple[Integers, Integers]]) -> None:
        """Collective. `pairs` lists (rows, columns) as local int32 node numbers.

        Repeats and ghost rows are dropped, and the diagonal is added.
        """
        self.halo = halo
        ghost_rows = halo.ghost_rows()
        rising = np.argsort(ghost_rows)
        self._ghost_key = np.argsort(rising).astype(np.int32)
        count = np.ones(halo.own, np.int64)
        for rows, _ in pairs:
            _count(rows, count)
        end = np.cumsum(count)
        keys = np.empty(count.sum(), np.int32)
        free = end - count
        keys[free] = np.arange(halo.own)
        free += 1
        for rows, columns in pairs:
            _place(rows, columns, self._ghost_key, free, keys)
        ghost_start = np.zeros(halo.own + 1, np.int32)
        own_start, self.own_columns, self._ghost_keys = _compress(keys, end, ghost_start)
        del keys
        self.ghost_columns = ghost_rows[rising][self._ghost_keys]
        self.ghost_nodes = (halo.own + rising[self._ghost_keys]).astype(np.int32)  # the same, as local numbers
        values = np.zeros(len(self.own_columns) + len(self.ghost_columns) + 1)
        self.rows = Rows(values, own_start, ghost_start, own_start)
        nodes = np.arange(halo.own, dtype=np.int32)
        self.rows = self.rows._replace(diagonal=self.locate(nodes, nodes))

    def locate(self, rows: Integers, columns: Integers) -> Integers:
        """Where these entries are in `values`. A ghost row's entries all go to the spare."""
        starts = self.rows.own_start, self.rows.ghost_start
        return _locate(rows, columns, *starts, self.own_columns, self._ghost_keys, self._ghost_key)

    def columns_beside(self, layers: int) -> tuple[Integers, Integers]:
        """Where nodes stand in whole columns: each own column's neighbours, and the sides that its ghosts take.

        Both are (columns, SIDES). The sides are a row's first two own columns and its last two. Ghosts take the sides
        that those leave free, in the row's order. The number of all the columns stands for none.
        """
        rows, lowest = self.rows, np.arange(0, self.halo.own, layers)
        start, end, diagonal = rows.own_start[lowest], rows.own_start[lowest + 1], rows.diagonal[lowest, None]
        entries = np.column_stack([start, start + 1, end - 2, end - 1])
        is_own = np.column_stack([entries[:, :2] < diagonal, entries[:, 2:] > diagonal + 1])
        beside = np.where(is_own, self.own_columns.take(entries, mode="clip"), self.halo.size).astype(np.int64)
        entries = rows.ghost_start[lowest, None] + np.cumsum(~is_own, axis=1) - 1
        is_ghost = ~is_own & (entries < rows.ghost_start[lowest + 1, None])
        beside[is_ghost] = self.ghost_nodes[entries[is_ghost]]
        return beside // layers, np.argsort(~is_ghost, kind="stable").astype(np.uint8)


@inline
def decouple_row(rows: Rows, node: int) -> None:
    """Zero a row, but for its diagonal."""
    diagonal = rows.values[rows.diagonal[node]]
    for k in range(rows.own_start[node], rows.own_start[node + 1]):
        rows.values[k] = 0.0
    for k in range(rows.ghost_start[node], rows.ghost_start[node + 1]):
        rows.values[rows.own_start[-1] + k] = 0.0
    rows.values[rows.diagonal[node]] = diagonal


@kernel
def _count(rows: Integers, count: Integers) -> None:
    for row in rows:
        if row < len(count):
            count[row] += 1


@kernel
def _place(rows: Integers, columns: Integers, ghost_key: Integers, free: Integers, keys: Integers) -> None:
    own = len(free)
    for k in range(len(rows)):
        row, column = rows[k], columns[k]
        if row < own:
            keys[free[row]] = column if column < own else own + ghost_key[column - own]
            free[row] += 1


@kernel
def _compress(keys: Integers, end: Integers, ghost_start: Integers) -> tuple[Integers, Integers, Integers]:
    """Sort each row, drop its repeats, and part its own columns from its ghost columns."""
    own = len(end)
    own_start = np.zeros(own + 1, np.int32)
    ghost_keys = np.empty(np.count_nonzero(keys >= own), np.int32)
    kept = ghosts = first = 0
    for row in range(own):
        for k in range(first + 1, end[row]):
            while k > first and keys[k - 1] > keys[k]:
                keys[k - 1], keys[k] = keys[k], keys[k - 1]
                k -= 1
        last = -1
        for k in range(first, end[row]):
            key = keys[k]
            if key != last and key < own:
                keys[kept] = key
                kept += 1
            elif key != last:
                ghost_keys[ghosts] = key - own
                ghosts += 1
            last = key
        first, own_start[row + 1] = end[row], kept
        if ghosts:  # zeros that are never written take no memory
            ghost_start[row + 1] = ghosts
    return own_start, keys[:kept].copy(), ghost_keys[:ghosts].copy()


@kernel
def _locate(
    rows: Integers,
    columns: Integers,
    own_start: Integers,
    ghost_start: Integers,
    own_columns: Integers,
    ghost_keys: Integers,
    ghost_key: Integers,
) -> Integers:
    own = len(own_start) - 1
    places = np.full(len(rows), len(own_columns) + len(ghost_keys), np.uint32)
    for n in range(len(rows)):
        row, column = rows[n], columns[n]
        if row < own and column < own:
            for k in range(own_start[row], own_start[row + 1]):
                if own_columns[k] == column:
                    places[n] = k
        elif row < own:
            for k in range(ghost_start[row], ghost_start[row + 1]):
                if ghost_keys[k] == ghost_key[column - own]:
                    places[n] = len(own_columns) + k
    return places
