"""How the linear solve stores its vectors and its copy of the matrix: column by column, in whole blocks of layers.

Numbers are stored in single precision where that serves, since the solve is bound by the speed of memory. All
arithmetic is in double precision.
"""

import mmap
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from parrichards.arrays import Floats, Integers
from parrichards.compiled.lanes import LANES, add_to, aligned_blocks, blocks, only, total, whole_block
from parrichards.jit import tight_kernel

Stored = NDArray[Any]

_WORTH_RETURNING = 2**16  # bytes


class Layers(NamedTuple):
    """A column of `height` nodes takes `stride` places in a vector. Those above its top layer hold zero."""

    height: int
    stride: int
    active: Integers  # see `ColumnPlan`


def layers_of(count: int, active: Integers) -> Layers:
    return Layers(count, count + -count % LANES, active)


def starts_of(columns: Integers, layers: Layers) -> Integers:
    return (columns * layers.stride).astype(np.uint32)


class Storage:
    """Makes arrays of one precision, whose memory can be given back between solves."""

    def __init__(self, layers: Layers, precision: Any) -> None:
        self.layers, self.precision = layers, np.dtype(precision)
        self._mapped: list[mmap.mmap] = []

    def zeros(self, columns: int, per_node: int = 1) -> Stored:
        count = columns * self.layers.stride * per_node
        if count * self.precision.itemsize < _WORTH_RETURNING:
            return np.zeros(count, self.precision)
        self._mapped.append(memory := mmap.mmap(-1, count * self.precision.itemsize, mmap.MAP_PRIVATE))
        with suppress(AttributeError, OSError):  # not every system has large pages
            memory.madvise(mmap.MADV_HUGEPAGE)
        return np.frombuffer(memory, self.precision)

    def rest(self) -> None:
        """The operating system takes the larger arrays' memory, and gives zeros when they are next used."""
        for memory in self._mapped:
            memory.madvise(mmap.MADV_DONTNEED)


@tight_kernel
def load(layers: Layers, stored: Stored, nodal: Floats) -> float:
    """Store a vector that has one value for each own node. Returns the sum of their squares."""
    squares = 0.0
    for column in range(len(nodal) // layers.height):
        for at in aligned_blocks(layers.active):
            stored[whole_block(at + column * layers.stride)] = value = only(at, nodal[at + column * layers.height])
            squares = squares + value * value
    return total(squares)


@tight_kernel
def add_loaded(layers: Layers, stored: Stored, nodal: Floats) -> None:
    for column in range(len(nodal) // layers.height):
        for at in blocks(layers.active):
            add_to(stored, at + column * layers.stride, nodal[at + column * layers.height])


@tight_kernel
def unload(layers: Layers, stored: Stored, nodal: Floats) -> None:
    """The quiet layers of `nodal` stay as they are."""
    for column in range(len(nodal) // layers.height):
        for at in blocks(layers.active):
            nodal[at + column * layers.height] = stored[at + column * layers.stride]
