"""Regions laid over one another, so that each point gets one label."""

from collections.abc import Iterator, Sequence
from itertools import product

import numpy as np

from parrichards.arrays import Flags, Floats, Integers
from parrichards.case.model import Case, Field
from parrichards.nodes.regions.region import GroupRegion, Region, Space


class Overlay:
    """Stacks of regions. In each, a point belongs to the last region that holds it, or else to the ground below them.

    A label has one digit for each stack: 0 for the ground, and k for the k-th region.
    """

    def __init__(self, space: Space, *stacks: Sequence[Region]) -> None:
        self.space, self.stacks = space, stacks
        self.regions = [region for stack in stacks for region in stack]

    def at(self, points: Floats) -> Integers:
        """The label of each point."""
        label: Integers = np.zeros(len(points), np.int32)
        for stack in self.stacks:
            digit = np.zeros(len(points), np.int32)
            for number, region in enumerate(stack, 1):
                digit[region.holds(points)] = number
            label = label * (len(stack) + 1) + digit
        return label

    def borders(self, low: Floats, high: Floats) -> Iterator[tuple[Region, Flags]]:
        """Each region, with the boxes in which its border may show."""
        for stack in self.stacks:
            covered = np.zeros(len(low), bool)
            for region in reversed(stack):
                surely, maybe = region.covers(low, high)
                yield region, maybe & ~surely & ~covered
                covered |= surely

    def mixed(self, low: Floats, high: Floats) -> Flags:
        """The boxes that may have more than one label. The others surely have one."""
        mixed = np.zeros(len(low), bool)
        for _, crossed in self.borders(low, high):
            mixed |= crossed
        return mixed

    def touches(self, points: Floats, label: int, axes: Sequence[int] | None = None) -> Flags:
        """Whether a point has the label, or lies on the border of where it holds, moving along these axes only."""
        space = self.space
        axes = range(space.dim) if axes is None else axes
        touching = np.zeros(len(points), bool)
        for steps in product((0, -1, 1, -16, 16), repeat=len(axes)):
            moved = points.copy()
            for axis, step in zip(axes, steps, strict=True):
                slack = 2 * space.slack[axis]
                moved[:, axis] = np.clip(
                    points[:, axis] + step * slack, space.low[axis] + slack, space.high[axis] - slack
                )
            touching |= self.at(moved) == label
        return touching


def soil_overlay(case: Case, space: Space) -> Overlay:
    """Labels are the soils' indices."""
    regions = [
        GroupRegion(soil.group, space) if soil.group else Region(soil.where, space, inward=True)
        for soil in case.soils[1:]
    ]
    return Overlay(space, regions)


def region_overlay(where: Field | None, space: Space) -> Overlay:
    """The label is 1 inside."""
    return Overlay(space, [Region(where, space, inward=True)])
