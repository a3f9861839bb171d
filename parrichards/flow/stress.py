"""Water stress: the share of its potential uptake that a root takes at the pressure head h.

Feddes' function is 0 above h1, 1 from h2 to h3, 0 below h4, and linear between. Van Genuchten's S-shaped function is
1 / (1 + (h / h50)^p), and 1 in saturated soil. It never reaches zero, so it is brought there at the wilting point h4.
"""

from parrichards.arrays import Floats
from parrichards.jit import called, inline

H1, H2, H4, H50, P = range(5)
"""Places in the array of a plant's parameters. Feddes' function has the first three only."""

_TAPER = 0.1  # the share of h4 over which the S-shaped function is brought to zero, so that uptake has no jump


@inline
def stress(h: float, h3: float, plant: Floats) -> tuple[float, float]:
    """The share, and its derivative in h. Feddes' h3 depends on the demand, and so is not the plant's alone."""
    h1, h2, h4 = plant[H1], plant[H2], plant[H4]
    if h >= h1 or h < h4:
        return 0.0, 0.0
    if len(plant) > H50:
        return _s_shaped(h, plant[H50], plant[P], h4)
    if h > h2:
        return (h1 - h) / (h1 - h2), -1.0 / (h1 - h2)
    if h < h3:
        return (h - h4) / (h3 - h4), 1.0 / (h3 - h4)
    return 1.0, 0.0


@called
def _s_shaped(h: float, h50: float, p: float, h4: float) -> tuple[float, float]:
    if h >= 0.0:
        return 1.0, 0.0
    share = 1.0 / (1.0 + (h / h50) ** p)
    slope = -p * share * (1.0 - share) / h
    width = -_TAPER * h4
    if h < h4 + width:
        return share * (h - h4) / width, (slope * (h - h4) + share) / width
    return share, slope
