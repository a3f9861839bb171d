"""Sending rows of arrays to any ranks, in a number of messages that grows with the logarithm of the ranks.

A direct exchange takes a message for each pair of ranks. Here the distance from a row's rank to its destination is
written in base 8, and the row travels one digit at a time, as in Bruck's all-to-all. So a rank talks to seven others
in each of log8(ranks) stages, and up to eight ranks exchange directly.
"""

from typing import Any

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray

from parrichards.arrays import Integers
from parrichards.parallel.channel import Channel, Segments

_BASE = 8


class Route:
    """A plan that can be used for any number of arrays. Every method is collective."""

    def __init__(self, comm: MPI.Intracomm, ranks: Integers) -> None:
        """`ranks` holds each row's destination."""
        self._stages: list[_Stage] = []
        distance, stride = ((ranks - comm.rank) % comm.size).astype(np.int32), 1
        while stride < comm.size:
            self._stages.append(_Stage(comm, stride, distance // stride % _BASE))
            distance, stride = self._stages[-1].forward(distance), stride * _BASE
        senders = (comm.rank - distance) % comm.size
        self._order = _sorting(senders)
        self.sources = segments(_sorted(senders, self._order))  # where the rows that arrive come from

    def forward(self, values: NDArray[Any]) -> NDArray[Any]:
        """The rows that arrive: in the order of their senders, and each sender's in its own order."""
        for stage in self._stages:
            values = stage.forward(values)
        return _sorted(values, self._order)

    def backward(self, answers: NDArray[Any]) -> NDArray[Any]:
        """Give an answer to each row that arrived, and get the answers to the rows that were sent."""
        answers = _unsorted(answers, self._order)
        for stage in reversed(self._stages):
            answers = stage.backward(answers)
        return answers


def segments(ranks: Integers) -> Segments:
    """The runs of equal ranks in a list."""
    ends = [0, *(np.flatnonzero(ranks[1:] != ranks[:-1]) + 1).tolist(), len(ranks)] if len(ranks) else []
    return [(int(ranks[a]), slice(a, b)) for a, b in zip(ends, ends[1:], strict=False)]


class _Stage:
    """Moves each row ahead by its digit times `stride` ranks."""

    def __init__(self, comm: MPI.Intracomm, stride: int, digits: Integers) -> None:
        self._comm = comm
        steps = np.arange(0, min(_BASE * stride, comm.size), stride)
        targets, sources = (comm.rank + steps) % comm.size, (comm.rank - steps) % comm.size
        sent = np.bincount(digits, minlength=len(steps))
        one_each = ([(int(rank), slice(k, k + 1)) for k, rank in enumerate(ranks)] for ranks in (targets, sources))
        received = self._swap(sent, *one_each)
        self._order = _sorting(targets.astype(np.int32)[digits])
        self._sends, self._receives = _by_rank(targets, sent), _by_rank(sources, received)

    def forward(self, values: NDArray[Any]) -> NDArray[Any]:
        return self._swap(_sorted(values, self._order), self._sends, self._receives)

    def backward(self, values: NDArray[Any]) -> NDArray[Any]:
        return _unsorted(self._swap(values, self._receives, self._sends), self._order)

    def _swap(self, values: NDArray[Any], sends: Segments, receives: Segments) -> NDArray[Any]:
        channel = Channel(self._comm, sends, receives, np.ascontiguousarray(values))
        channel.start()
        return channel.wait()


def _by_rank(ranks: Integers, counts: Integers) -> Segments:
    found, start = [], 0
    for rank, count in sorted(zip(ranks.tolist(), counts.tolist(), strict=True)):
        if count:
            found.append((rank, slice(start, start + count)))
            start += count
    return found


def _sorting(keys: Integers) -> Integers | None:
    """None where the keys rise already, which spares a copy of every array."""
    return np.argsort(keys, kind="stable") if (keys[1:] < keys[:-1]).any() else None


def _sorted(values: NDArray[Any], order: Integers | None) -> NDArray[Any]:
    return values if order is None else values[order]


def _unsorted(values: NDArray[Any], order: Integers | None) -> NDArray[Any]:
    if order is None:
        return values
    restored = np.empty_like(values)
    restored[order] = values
    return restored
