"""Where straight lines pass from one label to another."""

from typing import NamedTuple

import numpy as np

from parrichards.arrays import Floats, Integers
from parrichards.nodes.regions.overlay import Overlay

_THINNEST = 2.0**-22  # of a line: shorter runs are rounding, not layers
_MOST_OPEN = 32  # parts of one line in doubt at once; with more, the line runs along a border


class Runs(NamedTuple):
    """Stretches with one label, line after line and in order along each. Together they cover every line."""

    line: Integers
    label: Integers
    start: Floats  # from 0 to 1 along the line
    end: Floats


def runs_along(overlay: Overlay, start: Floats, end: Floats, halvings: int = 52) -> Runs:
    """A border that passes through an end of a line does not count. Each line's result depends on that line alone."""
    step = end - start
    margin = np.clip(4 * (abs(step) @ overlay.space.slack) / np.maximum((step**2).sum(1), 1e-300), _THINNEST, 0.25)

    def at(line: Integers, t: Floats) -> Floats:
        return start[line] + t[:, None] * step[line]

    line, a, b = np.arange(len(start)), margin, 1 - margin
    before, after = overlay.at(at(line, a)), overlay.at(at(line, b))
    found = [(line, np.zeros(len(line)), before)]
    while len(line):
        change = before != after
        # Between equal labels, another may hide: halve the part for as long as the bounds leave that open.
        wide = ~change & (b - a > _THINNEST) & (np.bincount(line)[line] <= _MOST_OPEN)
        ends = at(line[wide], a[wide]), at(line[wide], b[wide])
        wide[wide] = overlay.mixed(np.minimum(*ends), np.maximum(*ends))
        low, high, beyond = (a + b) / 2, (a + b) / 2, after.copy()
        beyond[wide] = overlay.at(at(line[wide], low[wide]))
        if change.any():
            low[change], high[change] = _bisect(
                overlay, start[line[change]], step[line[change]], a[change], b[change], before[change], halvings
            )
            beyond[change] = overlay.at(at(line[change], high[change]))
            found.append((line[change], (low[change] + high[change]) / 2, beyond[change]))
        go_on = wide | change
        # A crossing's own neighbourhood is left out, since rounding may make the label flicker there.
        low, high = low - change * _THINNEST, high + change * _THINNEST
        parts = (line, line), (a, high), (low, b), (before, beyond), (np.where(change, before, beyond), after)
        line, a, b, before, after = (np.concatenate([one[go_on], other[go_on]]) for one, other in parts)
        line, a, b, before, after = (values[b > a] for values in (line, a, b, before, after))
    return _join(*(np.concatenate(values) for values in zip(*found, strict=True)))


def _bisect(
    overlay: Overlay, start: Floats, step: Floats, low: Floats, high: Floats, label: Integers, halvings: int
) -> tuple[Floats, Floats]:
    start, step = start.T.copy(), step.T.copy()
    for _ in range(halvings):
        middle = (low + high) / 2
        same = overlay.at((start + middle * step).T) == label
        low, high = np.where(same, middle, low), np.where(same, high, middle)
    return low, high


def _join(line: Integers, start: Floats, label: Integers) -> Runs:
    order = np.lexsort((start, line))
    line, start, label = line[order], start[order], label[order]

    def ends() -> Floats:
        return np.where(np.diff(line, append=-1) == 0, np.roll(start, -1), 1.0)

    keep = (ends() - start >= _THINNEST) | (start == 0)
    line, start, label = line[keep], start[keep], label[keep]
    keep = (start == 0) | (label != np.roll(label, 1))
    line, start, label = line[keep], start[keep], label[keep]
    return Runs(line, label, start, ends())
