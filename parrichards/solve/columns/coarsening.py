"""Which neighbouring rows of a plan multigrid merges, along each of its two axes.

Where cells are long and narrow in plan, their columns are coupled strongly across the narrow way and weakly along the
other. Relaxation then smooths an error only the narrow way. So only the narrowest rows are merged, in pairs, and the
cells grow squarer from level to level (semi-coarsening). On an even plan of square cells, all rows are.
"""

from bisect import bisect_left
from math import inf, prod

import numpy as np

from parrichards.arrays import Floats, Integers

_MOST_LEFT = 0.8  # of a level's columns, on the next: all levels together then cost at most five times the finest
_ALIKE = 1.5  # rows up to this many times as wide as those that must be merged are merged too


def merged_rows(widths: tuple[Floats, ...]) -> list[Integers]:
    """For each axis, the coarse row that each row joins. `widths` are the rows'."""
    if min(map(len, widths)) == 1:  # a section has no second direction to lag behind
        return [_paired(width, inf) for width in widths]

    def is_enough(widest: float) -> bool:
        return bool(prod(_paired(width, widest)[-1] + 1 for width in widths) <= _MOST_LEFT * prod(map(len, widths)))

    choices = np.unique(np.concatenate(widths))
    widest = _ALIKE * choices[bisect_left(choices, True, key=is_enough)]
    return [_paired(width, widest) for width in widths]


def _paired(width: Floats, widest: float) -> Integers:
    """In each run of rows that are no wider than `widest`, every second row joins the one before it."""
    row = np.arange(len(width))
    last_wide = np.maximum.accumulate(np.where(width > widest, row, -1))
    return np.cumsum((row == last_wide) | ((row - last_wide) % 2 == 1)) - 1
