"""Choosing well-spaced points from many that are offered, alike on any number of ranks."""

from collections.abc import Sequence

import numpy as np
from mpi4py import MPI

from parrichards.arrays import Floats
from parrichards.nodes.cloud.chance import uniform
from parrichards.parallel.neighbours import Surroundings
from parrichards.parallel.points import bisect, curve_keys, route

_OPEN, _TAKEN, _DROPPED = 0, 1, 2
_COUNTS = (24, 96, 640)  # of rivals that a point looks among, until it has found all within its radius


def thin_out(
    comm: MPI.Intracomm, fixed: Floats, offers: Sequence[tuple[Floats, Floats]], seed: int
) -> tuple[Floats, Floats]:
    """Collective. This rank's part of the `fixed` points, and of the offered ones that are taken.

    Each offer is some points and their radii. The offers come in turn, and the points of each in random order. A point
    is taken unless one that is fixed or was taken before lies within its radius: Poisson-disc sampling.
    """
    if not comm.allreduce(sum(len(radii) for _, radii in offers)):
        return fixed, fixed[:0]
    groups = [(fixed, np.zeros(len(fixed))), *offers]
    points, radius = (np.concatenate(arrays) for arrays in zip(*groups, strict=True))
    turn = np.repeat(np.arange(len(groups)), [len(radii) for _, radii in groups])
    last_digits = (points + 0.0).view(np.uint64) % np.uint64(2**24)  # so that points differing by rounding do not tie
    turn = turn + uniform(np.hstack([points, last_digits]), seed, 1)[:, 0] / 2
    points, radius, turn = route(comm, bisect(comm, points), points, radius, turn)
    keys = curve_keys(points, points.min(0, initial=np.inf), points.max(0, initial=-np.inf))
    order = np.argsort(keys)
    tied = np.flatnonzero(np.diff(keys[order]) == 0)
    tied = np.union1d(tied, tied + 1)
    order[tied] = order[tied][np.lexsort([values[order[tied]] for values in (radius, turn, *points.T, keys)])]
    order = order[np.diff(points[order], axis=0, prepend=np.nan).any(1)]  # a point may be offered twice
    points, radius, turn = points[order], radius[order], turn[order]

    state = np.where(turn < 1, _TAKEN, _OPEN).astype(np.int8)
    waiting, searches = np.flatnonzero(state == _OPEN), []
    for count in _COUNTS:
        if not comm.allreduce(len(waiting)):
            break
        around = Surroundings(comm, points, waiting, count)
        others, reach = around.nearest(waiting)
        complete = (reach > radius[waiting]) | (count == _COUNTS[-1])
        n, k = np.nonzero((others >= 0) & (around.halo.extend(turn)[others] < (turn[waiting] * complete)[:, None]))
        node, rival = waiting[n], others[n, k]
        close = sum((x[rival] - x[node]) ** 2 for x in around.points.T) < radius[node] ** 2
        searches.append((around.halo, node[close], rival[close]))
        waiting = waiting[~complete]
    while comm.allreduce(int((state == _OPEN).sum())):
        rivals = np.zeros((3, len(points)), bool)  # whether each point has an earlier rival in each state
        for halo, node, rival in searches:
            rivals[halo.extend(state)[rival], node] = True
        state[(state == _OPEN) & rivals[_TAKEN]] = _DROPPED
        state[(state == _OPEN) & ~rivals[_OPEN]] = _TAKEN
        searches = [(halo, node[(left := state[node] == _OPEN)], rival[left]) for halo, node, rival in searches]
    return points[turn < 1], points[(turn >= 1) & (state == _TAKEN)]
