"""Laws for the outflow from a profile's base, as functions of the water table's depth below the ground."""

import math
from dataclasses import dataclass

import numpy as np

from parrichards.arrays import Floats

_SERIES_FROM = 0.5  # of 2 pi D / L: van der Molen and Wesseling's two forms of F meet here
_DEEPEST_FLOW = 0.25  # of the drains' spacing: soil further below them carries nothing to them


@dataclass(frozen=True)
class TileDrains:
    """Hooghoudt's q = H / (L^2 / (8 K_below d + 4 K H) + entrance_resistance), for a water table H above the drains."""

    depth: float
    spacing: float  # L
    K: float
    K_below: float
    equivalent_depth: float  # d
    entrance_resistance: float

    def outflow(self, table_depth: Floats) -> tuple[Floats, Floats]:
        """Per horizontal area, and its derivative as the water table rises."""
        height = np.maximum(self.depth - table_depth, 0.0)
        growth = 4 * self.K / self.spacing**2
        conductance = 8 * self.K_below * self.equivalent_depth / self.spacing**2 + growth * height
        in_series = 1 / (1 + self.entrance_resistance * conductance)
        slope = (conductance + height * growth * in_series) * in_series
        return height * conductance * in_series, slope * (height > 0)


@dataclass(frozen=True)
class DeepDrainage:
    """Hopmans and Stricker's q = rate exp(-decay |depth of the water table - reference depth|)."""

    depth: float  # the reference
    rate: float
    decay: float

    def outflow(self, table_depth: Floats) -> tuple[Floats, Floats]:
        """Above the reference depth the outflow falls again. The slope's size is given, which keeps Newton stable."""
        q = self.rate * np.exp(-self.decay * np.abs(table_depth - self.depth))
        return q, self.decay * q


def equivalent_depth(thickness: float, spacing: float, wet_perimeter: float) -> float:
    """The thickness below the drains, reduced for the resistance of the flow that converges on them.

    After van der Molen and Wesseling (1991): d = pi L / (8 (ln(L / u) + F(x))), with x = 2 pi D / L.
    """
    thickness = min(thickness, _DEEPEST_FLOW * spacing)
    x = 2 * math.pi * thickness / spacing
    if x > _SERIES_FROM:
        F = sum(4 / (j * math.expm1(2 * j * x)) for j in (1, 3, 5))
    else:
        F = math.pi**2 / (4 * x) + math.log(x / (2 * math.pi))
    return min(thickness, math.pi * spacing / (8 * (math.log(spacing / wet_perimeter) + F)))
