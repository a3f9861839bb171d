"""One region: what it holds, which boxes its border may cross, and the planes along which that border runs."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np

from parrichards.arrays import Flags, Floats
from parrichards.case.expressions.intervals import Span, bounds
from parrichards.case.expressions.tree import COMPARISONS, Term, apply, number
from parrichards.case.model import CellGroup, Depth, Field
from parrichards.case.values.fields import Formula
from parrichards.case.wording import AXES

_MOST_PLANES = 4000


@dataclass(frozen=True)
class Space:
    """The box around the domain."""

    low: Floats
    high: Floats
    depth: Depth

    @property
    def dim(self) -> int:
        return len(self.low)

    @cached_property
    def names(self) -> dict[str, int]:
        """The axis along which each variable runs."""
        return {name: axis for axis, name in enumerate(AXES[self.dim])} | {"depth": self.dim - 1}

    @cached_property
    def slack(self) -> Floats:
        """Along each axis, the distance within which two positions are meant to be the same."""
        return 1e-12 * (self.high - self.low) + 16 * np.spacing(np.maximum(abs(self.low), abs(self.high)))

    def ranges(self, low: Floats, high: Floats, names: frozenset[str]) -> dict[str, Span]:
        """Of each variable over boxes. The depth is that at two corners, which is exact under a level top."""
        ranges = {name: (low[:, axis], high[:, axis]) for name, axis in self.names.items() if name != "depth"}
        if "depth" in names:
            depths = self.depth(low), self.depth(high)
            ranges["depth"] = np.minimum(*depths), np.maximum(*depths)
        return ranges


class UnevenSpace(Space):
    """The box around a domain whose top need not be level."""

    def ranges(self, low: Floats, high: Floats, names: frozenset[str]) -> dict[str, Span]:
        ranges = super().ranges(low, high, frozenset())
        if "depth" in names:
            parts = [*product((0, 1), repeat=self.dim - 1), (0.5,) * (self.dim - 1)]
            points = (np.clip(low + np.r_[part, 0] * (high - low), self.low, self.high) for part in parts)
            tops = [self.depth(point) + point[:, -1] for point in points]
            ranges["depth"] = np.min(tops, axis=0) - high[:, -1], np.max(tops, axis=0) - low[:, -1]
        return ranges


class Region:
    """A region of None is everywhere. An `inward` one is read just inside the domain's box, never on its sides."""

    def __init__(self, where: Field | None, space: Space, inward: bool = False) -> None:
        self._where, self._space, self._inward = where, space, inward
        self._tree = where.tree if isinstance(where, Formula) else number(float(where is None or where.constant != 0))
        parts = [(part, self._axes_of(part)) for part in _switches(self._tree)]
        self._flat = [(part, axes.pop()) for part, axes in parts if len(axes) == 1]
        self._curved = [part for part, axes in parts if len(axes) > 1]
        self.bends = np.zeros(space.dim, bool)  # the axes that a border which is not axis-aligned depends on
        self.bends[[axis for part in self._curved for axis in self._axes_of(part)]] = True

    def holds(self, points: Floats) -> Flags:
        if self._where is None or not len(points):
            return np.ones(len(points), bool)
        return self._where(self._clip(points), self._space.depth) != 0

    def covers(self, low: Floats, high: Floats) -> tuple[Flags, Flags]:
        """The boxes that it surely holds whole, and those that it may hold a part of."""
        least, most = self._bounds(self._tree, low, high)
        return (least > 0) | (most < 0), (least != 0) | (most != 0)

    @cached_property
    def planes(self) -> list[Floats]:
        """Where, along each axis, its border may be a plane across that axis."""
        found: list[list[Floats]] = [[np.empty(0)] for _ in range(self._space.dim)]
        for part, axis in self._flat:
            found[axis].append(self._jumps(part, axis))
        return [np.unique(np.concatenate(some)) for some in found]

    def steepness(self, low: Floats, high: Floats) -> Floats:
        """(n, dim): how squarely a line along each axis meets its curved borders in these boxes."""
        total, centre = np.zeros(low.shape), (low + high) / 2
        for part in self._curved:
            least, most = self._bounds(part, low, high)
            level = apply("-", *part.args) if part.op in COMPARISONS else part.args[0]
            change = np.zeros(low.shape)
            for axis in np.flatnonzero(self.bends):
                start, end = centre.copy(), centre.copy()
                start[:, axis], end[:, axis] = low[:, axis], high[:, axis]
                first, last = self._bounds(level, start, end)
                change[:, axis] = np.clip(last, -1e150, 1e150) - np.clip(first, -1e150, 1e150)
                if (wild := change[:, axis] > 1e149).any():  # steep only if it goes from defined to undefined
                    defined = [np.isfinite(self._bounds(level, at[wild], at[wild])[0]) for at in (start, end)]
                    change[wild, axis] *= defined[0] != defined[1]
            total += change * ((least != most) / np.maximum(change.sum(1), 1e-300))[:, None]
        return total

    def _clip(self, points: Floats) -> Floats:
        if not self._inward:
            return points
        space, columns = self._space, np.empty(points.shape[::-1])  # formulas are quickest on contiguous columns
        for axis, (low, high) in enumerate(zip(space.low + space.slack, space.high - space.slack, strict=True)):
            np.minimum(np.maximum(points[:, axis], low, out=columns[axis]), high, out=columns[axis])
        return columns.T

    def _bounds(self, tree: Term, low: Floats, high: Floats) -> Span:
        least, most = bounds(tree, self._space.ranges(self._clip(low), self._clip(high), tree.names))
        return np.broadcast_to(least, len(low)), np.broadcast_to(most, len(low))

    def _axes_of(self, tree: Term) -> set[int]:
        return {self._space.names[name] for name in tree.names}

    def _jumps(self, part: Term, axis: int) -> Floats:
        """Where a stepwise function of one coordinate changes, to the last digit."""
        space = self._space
        start, end = space.low[axis : axis + 1], space.high[axis : axis + 1]
        for _ in range(9):
            ticks = start[:, None] + (end - start)[:, None] * np.arange(65) / 64
            ticks[:, -1] = end
            start, end = ticks[:, :-1].ravel(), ticks[:, 1:].ravel()
            # The bounds leave out a change exactly at an end, so the values there are found too.
            low, high = np.tile(space.low, (2, 3 * len(start), 1))
            low[:, axis], high[:, axis] = np.concatenate([start, start, end]), np.concatenate([end, start, end])
            (least, first, last), (most, _, _) = (x.reshape(3, -1) for x in self._bounds(part, low, high))
            changes = (start < end) & ((least != most) | (first != last))
            start, end = start[changes], end[changes]
            if len(start) > _MOST_PLANES:
                return np.empty(0)  # lines along the axis will still find the border
        return start


class GroupRegion(Region):
    """A group of a mesh's cells. Only clouds have one, so it need not know the planes of its border."""

    def __init__(self, group: CellGroup, space: Space) -> None:
        from parrichards.nodes.shapes.zone import Zone

        super().__init__(None, space, inward=True)
        self._zone = Zone(group.mesh, group.name)

    def holds(self, points: Floats) -> Flags:
        return self._zone.holds(self._clip(points))

    def covers(self, low: Floats, high: Floats) -> tuple[Flags, Flags]:
        return self._zone.covers(self._clip(low), self._clip(high))


def _switches(tree: Term) -> Iterator[Term]:
    """The parts of an expression that change in steps: each comparison, and each rounding."""
    for term in tree.walk():
        if term.op in COMPARISONS:
            left, right = map(_choices, term.args)
            yield from (apply(term.op, a, b) for a in left for b in right) if len(left) * len(right) < 100 else [term]
        elif term.op in ("floor", "ceil", "sign"):
            yield term
        elif term.op == "mod":
            yield apply("floor", apply("/", *term.args))


def _choices(tree: Term) -> list[Term]:
    """The terms of which a maximum or a minimum picks one, so that max(|x|, |z|) < 1 is seen to be a box."""
    return [choice for term in tree.args for choice in _choices(term)] if tree.op in ("min", "max") else [tree]
