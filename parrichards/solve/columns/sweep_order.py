"""The order in which line relaxation takes the columns, in groups of four of one colour.

A black column needs the red ones beside it, and a red column's product with the matrix needs the black ones. Those that
need another rank's values are left until those have been exchanged.
"""

import numpy as np

from parrichards.arrays import Flags, Integers
from parrichards.compiled.lanes import LANES

RED, BLACK, MULTIPLY = range(3)  # what a task does to its group of columns


def schedule(black: Flags, beside: Integers, on_border: Flags) -> tuple[Integers, list[Integers]]:
    """The columns in their groups, and the tasks before, between and after two exchanges of ghosts.

    A task is (kind, group, the next group to be solved).
    It comes as soon after those that it needs as it can, while their rows of the matrix are still in the cache.
    """
    beside = np.minimum(beside, len(black))  # which stands for none

    def any_beside(values: Integers | Flags) -> Integers:
        return np.append(values, 0)[beside].max(axis=1, initial=0)  # type: ignore[no-any-return]

    late = np.where(black, on_border, on_border | (any_beside(black & on_border) > 0))
    parts = [np.flatnonzero((black == colour) & (late == stage)) for colour in (False, True) for stage in (False, True)]
    groups = np.concatenate([_in_groups(part) for part in parts])
    groups = groups[np.argsort(groups[:, 0])]  # so that the matrix is copied in the order of its rows
    is_black, is_late = black[groups[:, 0]], late[groups[:, 0]]
    turn = np.zeros(len(black), np.int64)  # of each column's solve
    turn[groups] = groups.max(axis=1, initial=0)[:, None]
    turn[groups[is_black]] = any_beside(turn)[groups[is_black]].max(axis=1, initial=0)[:, None]
    last_turn = np.maximum(turn, any_beside(turn))[groups].max(axis=1, initial=0)

    red = np.flatnonzero(~is_black)
    kind = np.append(np.where(is_black, BLACK, RED), np.full(len(red), MULTIPLY))
    stage = np.append(is_black & is_late, 2 * is_late[red])
    order = np.lexsort((kind, np.append(turn[groups[:, 0]], last_turn[red])))
    tasks = np.column_stack([kind, np.append(np.arange(len(groups)), red)]).astype(np.int32)[order]
    return groups.ravel(), [_with_next(tasks[stage[order] == k]) for k in range(3)]


def _in_groups(columns: Integers) -> Integers:
    return np.append(columns, np.repeat(columns[-1:], -len(columns) % LANES)).reshape(-1, LANES)


def _with_next(tasks: Integers) -> Integers:
    solves = np.flatnonzero(tasks[:, 0] != MULTIPLY)
    following = np.zeros(len(tasks), np.int32)
    following[solves] = np.roll(tasks[solves, 1], -1)
    return np.column_stack([tasks, following])
