"""The coordinates along one axis of a lattice."""

import math
from dataclasses import dataclass

import numpy as np

from parrichards.arrays import Floats
from parrichards.case import limits, schema
from parrichards.case.model import Field
from parrichards.case.ranges import POSITIVE, Range
from parrichards.case.section import Section
from parrichards.case.units import LENGTH, PLAIN
from parrichards.case.wording import SIDES

_GROWTH = Range(1.0, 10.0, "lie between 1 and 10: it is each interval over the one before, such as 1.05.")


@dataclass(frozen=True)
class Axis:
    name: str
    start: float
    length: float

    @property
    def stop(self) -> float:
        return self.start + self.length

    def even(self, count: int) -> Floats:
        return self.ended(self.start + self.length * np.arange(count) / (count - 1))

    def ended(self, line: Floats) -> Floats:
        """The line with the axis's very ends, free of rounding."""
        line[[0, -1]] = self.start, self.stop
        return line

    def count_at(self, spacing: float) -> int:
        """The fewest nodes that are at most this far apart."""
        return max(math.ceil(self.length / spacing * (1 - 1e-9)), 1) + 1


def refuse_too_many(section: Section, key: str, count: float) -> None:
    if count > limits.AXIS_NODES:
        raise section.error(key, f"that makes {count:.3g} nodes along one axis. The limit is {limits.AXIS_NODES:,}.")


def listed(section: Section, key: str, axis: Axis, line: Floats) -> Floats:
    """Coordinates as the user gave them, rising or falling."""
    line = line[::-1].copy() if len(line) and line[0] > line[-1] else line
    for k in np.flatnonzero(np.diff(line) <= 0)[:1]:
        raise section.error(key, f"coordinates must rise (or fall) all the way, and {line[k + 1]:g} does not.")
    if len(line) < 2 or max(abs(line[0] - axis.start), abs(line[-1] - axis.stop)) > 1e-6 * axis.length:
        raise section.error(key, f"{axis.name} must go from {axis.start:g} to {axis.stop:g}, the domain's two ends.")
    return axis.ended(line)


def graded(nodes: Section, key: str, axis: Axis) -> Floats:
    """Intervals that grow from one end, or from both. The last takes up what is left over."""
    grading = nodes.table(key, schema.GRADING)
    first, growth = grading.amount("first", LENGTH, POSITIVE), grading.amount("growth", PLAIN, _GROWTH)
    largest = grading.amount("largest", LENGTH, Range(first, POSITIVE.high, "be at least first."), POSITIVE.high)
    side = grading.choice("from", (*SIDES[axis.name], "both"), "top" if axis.name == "z" else None)
    length = axis.length / (2 if side == "both" else 1)
    if first >= length:
        raise grading.error("first", f"the intervals have only {length:g} to fill. Make it smaller.")
    rate = math.log(growth)
    growing = math.log1p(length * (growth - 1) / first) / rate if rate else length / first
    refuse_too_many(nodes, key, count := growing + length / largest + 2)
    widths = np.minimum(first * growth ** np.minimum(np.arange(int(count)), growing + 1), largest)
    reach = np.cumsum(widths)
    # A remainder of under half an interval joins the one before it. If that is then too long, it is halved.
    line = np.concatenate([[0.0], reach[length - reach > 0.5 * widths], [length]])
    if length - line[-2] > largest * (1 + 1e-9):
        line = np.insert(line, -1, (line[-2] + length) / 2)
    if side == "both":
        line = np.concatenate([line[:-1], axis.length - line[::-1]])
    return axis.ended(axis.stop - line[::-1] if side == SIDES[axis.name][1] else axis.start + line)


def following(nodes: Section, axis: Axis, spacing: Field) -> Floats:
    """A column's nodes at a spacing that varies along it."""
    z = axis.even(4097)
    for _ in range(3):  # each pass samples where the last found the nodes to crowd
        middle = (z[1:] + z[:-1])[:, None] / 2
        passed = np.append(0.0, np.cumsum(np.diff(z) / spacing(middle, lambda points: axis.stop - points[:, 0])))
        refuse_too_many(nodes, "spacing", passed[-1])
        line = np.interp(np.linspace(0, passed[-1], max(math.ceil(passed[-1] * (1 - 1e-9)), 1) + 1), passed, z)
        z = np.union1d(z, line)
    return axis.ended(line)
