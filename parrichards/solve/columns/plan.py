"""The plan of a rank's columns, and the coarser plans that multigrid makes by merging neighbours."""

import math
from typing import NamedTuple

import numpy as np

from parrichards.arrays import Flags, Floats, Integers
from parrichards.parallel.halo import Halo
from parrichards.parallel.routing import Route
from parrichards.parallel.sparsity import SIDES, Sparsity
from parrichards.solve.columns.coarsening import merged_rows


class ColumnPlan(NamedTuple):
    """Whole columns of nodes, in a lattice of which columns may be missing."""

    shape: tuple[int, ...]  # of the lattice
    places: Integers  # each own node's flat index in it
    active: Integers  # the runs of layers that are not quiet; they end at the top or at multiples of LANES
    widths: tuple[Floats, ...]  # of its rows, along each horizontal axis

    @property
    def layers(self) -> int:
        return self.shape[-1]


class Plan(NamedTuple):
    """A rank's columns, numbered as its `halo` has them: its own, and then the ghosts."""

    halo: Halo
    widths: tuple[Floats, ...]  # of the rows along each of two axes, whether this rank has a column in them or not
    places: Integers  # each column's flat index in the `shape`
    beside: Integers  # (own, SIDES) each own column's neighbours; `halo.size` stands for none

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.widths))

    @property
    def black(self) -> Flags:
        """The own columns' colours on a chessboard."""
        return np.asarray(sum(np.divmod(self.places[: self.halo.own], self.shape[1])) % 2 == 1)


class Merge(NamedTuple):
    """How a plan's columns add up to those of the next coarser one."""

    coarse: Plan
    parent: Integers  # of each own fine column and each of its `beside`
    side: Integers  # (own, SIDES) on which each neighbour's parent lies, or SIDES if it is the column's own parent
    kept: Floats  # (own, SIDES) the distance to each neighbour over that between their parents, or 0 if they share one
    shared: Integers  # the coarse ghosts that own columns are part of
    to_owners: Halo  # of the coarse columns and those ghosts alone


def finest_plan(sparsity: Sparsity, nodes: ColumnPlan, beside: Integers) -> Plan:
    """Collective."""
    halo, layers = sparsity.halo.by_columns(nodes.layers), nodes.layers
    widths = (np.ones(1), np.ones(1), *nodes.widths)[-2:]
    return Plan(halo, widths, halo.extend(nodes.places[::layers] // layers), beside)


def merged(fine: Plan, least: int) -> Merge:
    """Collective. A coarse column goes to the lowest rank that has a part of it.

    Where that would leave a rank fewer than `least` columns on average, only every second, fourth or eighth rank takes
    any, since the messages would cost more than the arithmetic.
    """
    comm, own = fine.halo.comm, fine.halo.own
    joins = merged_rows(fine.widths)
    widths = tuple(np.bincount(rows, width).astype(float) for rows, width in zip(joins, fine.widths, strict=True))
    shape, (across, along) = tuple(map(len, widths)), np.divmod(fine.places, fine.shape[1])
    place = joins[0][across] * shape[1] + joins[1][along]
    every = 1
    while every < comm.size and fine.halo.total * every * math.prod(shape) < least * comm.size * math.prod(fine.shape):
        every *= 2
    owner = fine.halo.extend(_lowest_rank(fine.halo, place[:own]) // every * every)

    # Each owner hears of its columns and their neighbours. A side that leads nowhere leads to the column itself.
    other = np.where(fine.beside < fine.halo.size, fine.beside, np.arange(own)[:, None])
    column, side = np.repeat(np.arange(own), SIDES), _side(place[other] - place[:own, None])
    size, ranked = shape[0] * shape[1], owner * (shape[0] * shape[1]) + place  # sorts by owner, and then by place
    pairs = np.column_stack([ranked[column], ranked[other.ravel()]])
    pairs = pairs[np.unique((SIDES + 1) * place[column] + side.ravel(), return_index=True)[1]]
    mine, theirs = Route(comm, pairs[:, 0] // size).forward(pairs).T
    # Ghosts beside no own column need no parent. So a rank without columns hears nothing of the coarser levels.
    used = np.union1d(np.arange(own), other)
    known = np.unique(np.append(ranked[used], theirs))
    mine, theirs, (owners, ghosts) = mine % size, theirs % size, np.divmod(known[known // size != comm.rank], size)
    places = np.unique(mine)
    halo, everywhere = Halo(comm, places, ghosts, owners, reused=True), np.append(places, ghosts)
    rising, parent = np.argsort(everywhere), np.full(fine.halo.size + 1, halo.size)
    parent[used], mine_at, theirs_at = (
        rising[np.searchsorted(everywhere[rising], some)] for some in (place[used], mine, theirs)
    )

    beside = np.full((halo.own, SIDES + 1), halo.size)
    beside[mine_at, _side(theirs - mine)] = theirs_at
    shared = np.unique(parent[:own][parent[:own] >= halo.own])
    to_owners = Halo(comm, places, everywhere[shared], owners[shared - halo.own], reused=True)
    coarse, apart = Plan(halo, widths, everywhere, beside[:, :SIDES]), _distances(widths, place, other)
    kept = np.divide(_distances(fine.widths, fine.places, other), apart, np.zeros(apart.shape), where=apart > 0)
    return Merge(coarse, parent, side.astype(np.uint8), kept, shared, to_owners)


def _distances(widths: tuple[Floats, ...], places: Integers, other: Integers) -> Floats:
    """From the middle of each of the first columns to those of its `other` ones, which share one of its two rows."""
    rows = np.divmod(places, len(widths[1]))
    across, along = ((np.cumsum(width) - width / 2)[row] for width, row in zip(widths, rows, strict=True))
    return np.abs(across[other] - across[: len(other), None]) + np.abs(along[other] - along[: len(other), None])


def _side(step: Integers) -> Integers:
    """The side of a coarse column on which another lies, whose flat index is greater by `step`."""
    return np.where(step == 0, SIDES, 2 * (step > 0) + (np.abs(step) > 1))


def _lowest_rank(halo: Halo, places: Integers) -> Integers:
    """Collective. The lowest rank that names each place. The rank `place % ranks` finds it out."""
    named, which = np.unique(places, return_inverse=True)
    route = Route(halo.comm, named % halo.comm.size)
    heard, senders = route.forward(np.column_stack([named, np.full(len(named), halo.comm.rank)])).T
    _, first, same = np.unique(heard, return_index=True, return_inverse=True)  # the senders rise
    return route.backward(senders[first][same])[which]
