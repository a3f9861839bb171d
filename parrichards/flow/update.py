"""Newton's increment dh, applied in a transformed variable: a smooth form of primary-variable switching.

With its neighbours fixed, a node's residual is about

    G(h) = s theta(h) + a Phi(h) + b K(h) + c h

The terms stand for storage, with s = V / tau; for capillary flow; for gravity flow; and for the Cauchy boundaries and
roots at the node, whose outflow has the derivative c. The coefficients a and b make G' match the Jacobian's diagonal.
Solving G(h_new) = G(h) + G'(h) dh updates the water content in dry soil, the Kirchhoff potential where capillary flow
dominates, and K next to saturation. docs/method-newton.md derives this.

A soil has a *cusp* if the slope of K grows without bound towards saturation, as van Genuchten's does with n < 2. On the
saturated side that slope is zero, so Newton's linearisation on either side says little about the other.
"""

from parrichards.arrays import Floats
from parrichards.compiled.lanes import At, Mask, Values, anywhere, blocks, maximum, minimum, only, total, where
from parrichards.flow.assembly import System
from parrichards.flow.inverse import head_for
from parrichards.flow.medium import Medium, air_entry, has_cusp, node_curves
from parrichards.flow.nodal import EMPTIED, FREE, Nodal, fetch_ahead
from parrichards.flow.terms import respect_bounds
from parrichards.jit import inline, tight_kernel

_SMALL_STEP = 1e-2  # of the suction: up to this, G is as good as linear in the head
_MOST_GRAVITY = 4.0  # the largest b, in multiples of its value without upstream weighting
_LEAST_DRAINAGE = 1e-6  # a node that drains past a cusp loses at least this share of its K
_LINEAR_REACH = 100.0  # times the suction: a node is not emptied if the term c h would feed it within such a fall
_SAME_SLOPE = 1.01  # the ratio within which the diagonal and G' agree
_ON_CUSP = 10.0  # a node is on a cusp if b K' is more than this many times a K
_NEARLY_SATURATED, _NEARLY_KS = 1e-3, 0.9999  # of the soil's capillary length, and of its saturated conductivity
_ROUNDING = 5e-16  # the relative error of SNES's own subtraction of the increment


@tight_kernel
def update(
    system: System, x: Floats, y: Floats, tau: float, cusp_damping: float, may_saturate: bool
) -> tuple[bool, float]:
    """Apply the increment dh = `-y`. Leaves the old heads in `x`, and in `y` their excess over the new.

    If `x` is empty, SNES's vector is the system's own heads, and `y` is left zero.

    When a saturated node drains past a cusp, the part of its change in G that lies below saturation is multiplied by
    `cusp_damping`. If a node on a cusp has just filled and `may_saturate` is set, the nearly saturated nodes fill too.
    Returns whether that happened, and the sum of the fourth powers of the changes in positive pressure head.
    """
    medium, nodal = system.medium, system.nodal
    filled, old = False, x if len(x) else y
    for at in blocks(nodal.active):
        fetch_ahead(nodal, at, nodal.head, y, medium.first_share, medium.soil)
        h, free = nodal.head[at], nodal.status[at] == FREE
        old[at], dh = h, where(free, -y[at], 0.0)
        entry, _ = air_entry(medium, at)
        nonlinear = free & ~((abs(dh) <= _SMALL_STEP * (entry - h)) | (minimum(h, h + dh) >= entry))
        if anywhere(nonlinear):
            found, on_cusp = _transformed_update(medium, nodal, at, nonlinear, entry, dh, tau, cusp_damping)
            nodal.head[at] = where(nonlinear, found, h + dh)
            filled |= anywhere(nonlinear & on_cusp & (h < entry) & (found >= entry))
        else:
            nodal.head[at] = h + dh
    if filled and may_saturate:
        _saturate_nearly_full(medium, nodal)
    respect_bounds(system.terms, nodal, old)
    moved = 0.0
    for at in blocks(nodal.awake):
        before, after = old[at], nodal.head[at]
        y[at], rise = before - after if len(x) else 0.0, only(at, maximum(after, 0.0) - maximum(before, 0.0))
        moved = moved + (rise * rise) * (rise * rise)
    return filled and may_saturate, total(moved)


@inline
def _transformed_update(
    medium: Medium, nodal: Nodal, at: At, wanted: Mask, entry: Values, dh: Values, tau: float, cusp_damping: float
) -> tuple[Values, Mask]:
    """The new heads of the `wanted` nodes, and which of them stood on a cusp."""
    h, diagonal, gravitational = nodal.head[at], nodal.diagonal[at], nodal.gravitational[at]
    water, C, Phi, K, dK = node_curves(medium, at, h)
    s, c = medium.volume[at] / tau, nodal.linear[at] if len(nodal.linear) else 0.0 * h
    of_flows = maximum(diagonal - s * C - c, 0.0)
    a = minimum(of_flows / K, nodal.diffusive[at])
    b = minimum(maximum(of_flows - a * K, 0.0) / where(dK > 0.0, dK, 1.0), _MOST_GRAVITY * gravitational)
    b = where(dK > 0.0, b, gravitational)
    value, slope = s * water + a * Phi + b * K, s * C + a * K + b * dK + c

    change = dh * where(dh < 0.0, slope, maximum(slope, diagonal))
    if anywhere(h >= entry):  # the saturated side of a cusp knows nothing of K's slope
        to_entry = slope * (entry - h)
        damped = to_entry + minimum(cusp_damping * (change - to_entry), -_LEAST_DRAINAGE * b * K)
        change = where((h >= entry) & has_cusp(medium, at), maximum(change, damped), change)
    # A node that is asked for more water than it has goes straight to the driest head that its sink allows.
    empty = wanted & (h < entry) & (value > 0.0) & (value + change + c * _LINEAR_REACH * (entry - h) <= 0.0)
    if anywhere(empty):
        nodal.status[at] = where(empty, EMPTIED, nodal.status[at])

    # A wetting node rises no further than Newton's step or to saturation; and not even that far if G' falls short.
    found = head_for(medium, at, wanted, (s, a, b, c), h, value, slope, change)
    found = where(dh > 0.0, minimum(found, maximum(h + dh, entry)), found)
    found = where((change > _SAME_SLOPE * dh * slope) & (dh * slope > 0.0), minimum(found, h + dh), found)
    return found, b * dK > _ON_CUSP * a * K


@inline
def _saturate_nearly_full(medium: Medium, nodal: Nodal) -> None:
    """Saturate the nodes whose K is all but Ks.

    On a cusp a node answers a rise in pressure with a change of K, and its head hardly moves. So pressure would
    otherwise spread through such nodes by only one node in each iteration.
    """
    for at in blocks(nodal.active):
        h, (entry, scale) = nodal.head[at], air_entry(medium, at)
        close = (h > entry - _NEARLY_SATURATED * scale) & (h < entry)
        if anywhere(close):
            conducts = node_curves(medium, at, h)[3] > _NEARLY_KS * node_curves(medium, at, entry)[3]
            nodal.head[at] = where(close & conducts, entry, h)


@tight_kernel
def adopt(nodal: Nodal, x: Floats, y: Floats) -> None:
    """Take the heads from SNES's vector `x`, except where it only rounded `update`'s: bounds are met exactly."""
    for at in blocks(nodal.awake):
        h = nodal.head[at]
        nodal.head[at] = where(abs(x[at] - h) <= _ROUNDING * (abs(y[at]) + abs(h)), h, x[at])
