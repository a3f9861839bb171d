"""Scattered points on many ranks: moving, numbering and dividing them. All but `curve_keys` is collective."""

from typing import Any

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray

from parrichards.arrays import Floats, Integers
from parrichards.jit import kernel
from parrichards.parallel.routing import Route

_BLOCK = 512  # points whose keys are worked out side by side, in the cache
_UPRIGHT = 0.7  # a box is cut by a level plane only if it is well taller than wide: water moves mostly vertically


def route(comm: MPI.Intracomm, ranks: Integers, *arrays: NDArray[Any]) -> list[NDArray[Any]]:
    """Send each row to its rank. Rows arrive in the order of their senders, and each sender's in its own order."""
    if comm.size == 1:
        return list(arrays)
    paths = Route(comm, ranks)
    return [paths.forward(array) for array in arrays]


def level(comm: MPI.Intracomm, *arrays: NDArray[Any]) -> list[NDArray[Any]]:
    """Even out the ranks' row counts, keeping the rows in order."""
    count = len(arrays[0])
    rows = (comm.exscan(count) or 0) + np.arange(count)
    return route(comm, rows * comm.size // max(comm.allreduce(count), 1), *arrays)


def sort(comm: MPI.Intracomm, keys: Integers, points: Floats, *arrays: NDArray[Any]) -> list[NDArray[Any]]:
    """Points and their data, sorted across the ranks by key, and by position where keys are equal."""
    keys, points, *rest = route(comm, _ranks_by_key(comm, keys, np.arange(1, comm.size)), keys, points, *arrays)
    order = np.argsort(keys)
    if (np.diff(keys[order]) == 0).any():
        order = np.lexsort((*points.T, keys))
    return [array[order] for array in (points, *rest)]


def bisect(comm: MPI.Intracomm, points: Floats) -> Integers:
    """Each point's rank, by recursive bisection into equal counts."""
    groups = np.array([0, comm.size])  # group g is for the ranks from groups[g] up to groups[g + 1]
    group: Integers = np.zeros(len(points), np.int64)
    dim = points.shape[1]
    while len(groups) <= comm.size:
        bounds = np.full((len(groups) - 1, 2, dim), np.inf)
        order = np.argsort(group, kind="stable")
        heads = np.flatnonzero(np.diff(group[order], prepend=-1))
        for axis in range(dim if len(points) else 0):
            for side, x in enumerate((points[order, axis], -points[order, axis])):
                bounds[group[order[heads]], side, axis] = np.minimum.reduceat(x, heads)
        comm.Allreduce(MPI.IN_PLACE, bounds, MPI.MIN)
        low, extent = bounds[:, 0], np.maximum(-bounds[:, 1] - bounds[:, 0], 1e-300)
        axes = np.argsort(-extent * np.r_[np.ones(dim - 1), _UPRIGHT], axis=1, kind="stable")
        place = np.take_along_axis((points - low[group]) / extent[group], axes[group], axis=1)
        keys = group
        for axis, bits in zip(range(dim), (20, 11, 11), strict=False):  # the later axes part points in one plane
            keys = keys << bits | (place[:, axis] * (2**bits - 1)).astype(np.int64)
        groups = np.union1d(groups, (groups[:-1] + groups[1:]) // 2)
        group = _ranks_by_key(comm, keys, groups[1:-1])
    return group


def _ranks_by_key(comm: MPI.Intracomm, keys: Integers, cuts: Integers) -> Integers:
    """How many cuts lie below each key, where cut c has c ranks' worth of all the keys below it."""
    if not len(cuts):
        return np.zeros(len(keys), np.int64)
    ordered = np.sort(keys)
    wanted = cuts * comm.allreduce(len(keys)) // comm.size
    splitters: Integers = np.zeros(len(cuts), np.int64)
    for bit in reversed(range(int(comm.allreduce(int(keys.max(initial=0)), MPI.MAX)).bit_length())):
        trial = splitters | (1 << bit)
        below = np.searchsorted(ordered, trial).astype(np.int64)
        comm.Allreduce(MPI.IN_PLACE, below)
        splitters = np.where(below <= wanted, trial, splitters)
    return np.searchsorted(splitters, keys, side="right")


def curve_keys(points: Floats, low: Floats, high: Floats) -> Integers:
    """Positions along a Hilbert curve through the cube that holds the box from `low` to `high`."""
    bits = 60 // points.shape[1]
    cells = np.clip((points - low) / ((high - low).max() or 1.0), 0, 1) * (2**bits - 1)
    return _hilbert(np.ascontiguousarray(cells.T, np.int64), bits)


@kernel
def _hilbert(cells: Integers, bits: int) -> Integers:
    """From the coarsest bit down, reflect and swap the axes so that each sub-cube's curve joins the next one's."""
    dim, count = cells.shape
    keys = np.zeros(count, np.int64)
    for start in range(0, count, _BLOCK):
        code, lead = keys[start : start + _BLOCK], cells[0, start : start + _BLOCK]
        for bit in range(bits - 1, -1, -1):
            finer = (1 << bit) - 1
            for n in range(len(code)):
                upper = (lead[n] >> bit) & 1
                lead[n], code[n] = lead[n] ^ (finer & -upper), code[n] << 1 | (upper ^ (code[n] & 1))
            for axis in range(1, dim):
                other = cells[axis, start : start + _BLOCK]
                for n in range(len(code)):
                    upper = (other[n] >> bit) & 1
                    swapped = (lead[n] ^ other[n]) & finer & (upper - 1)
                    lead[n], other[n] = lead[n] ^ (swapped | (finer & -upper)), other[n] ^ swapped
                    code[n] = code[n] << 1 | (upper ^ (code[n] & 1))
    return keys
