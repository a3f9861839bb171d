"""A root density that ends at a rooting depth, which may change with time."""

from dataclasses import dataclass

import numpy as np

from parrichards.arrays import Floats
from parrichards.case.model import Depth, Field


@dataclass(frozen=True)
class Rooted:
    """`shape` is read only above the rooting depth, so that a formula may divide by that depth."""

    shape: Field
    root_depth: Field

    constant = None
    uniform = False

    @property
    def stepwise(self) -> bool:
        return self.shape.stepwise and self.root_depth.stepwise

    def __call__(self, points: Floats, depth: Depth, t: float = 0.0) -> Floats:
        values = np.zeros(len(points))
        rooted = np.maximum(depth(points), 0.0) < self.root_depth(points, depth, t)
        if rooted.any():
            values[rooted] = self.shape(points[rooted], depth, t)
        return values

    def breaks(self, end: float) -> Floats:
        return np.union1d(self.shape.breaks(end), self.root_depth.breaks(end))
