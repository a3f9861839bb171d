"""What a canopy does to the light and the rain."""

import numpy as np

from parrichards.arrays import Floats

EXTINCTION = 0.463  # of sunlight per unit of leaf area: HYDRUS-1D's default


def cover_of(leaf_area: Floats, extinction: float) -> Floats:
    """Beer's law: the plants' share of the demand is 1 - exp(-k LAI)."""
    return -np.expm1(-extinction * leaf_area)


def intercepted(rain: Floats, cover: Floats, capacity: Floats) -> Floats:
    """Of each day's rain P, after Von Hoyningen-Huene and Braden: I = S c P / (S + c P).

    A light rain loses the share c that falls on leaves, and a heavy one their capacity S, which is a times LAI.
    """
    caught = cover * rain
    return capacity * caught / np.maximum(capacity + caught, np.finfo(float).tiny)
