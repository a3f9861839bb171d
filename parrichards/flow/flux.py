"""The flow along one edge, within a soil and across an interface. docs/method.md derives both.

From the upper end i to the lower end j, a unit transmissibility passes

    q = K_ij dH,    K_ij = (Phi_i - Phi_j) / (h_i - h_j),    dH = h_i - h_j + dz

where Phi is the Kirchhoff potential, K_ij the integral-mean conductivity, and dz the difference in elevation. Where
the edge's Peclet number Pe = dz (dK/dh) / K_ij exceeds PECLET, the gravity term is weighted upstream:

    q += (1 - PECLET / Pe)^2 (K_i - K_ij) min(dz, dH)
"""

import math

from parrichards.arrays import Floats
from parrichards.compiled.lanes import Values, anywhere, maximum, minimum, sqrt, where
from parrichards.jit import called, inline
from parrichards.soils.table import look_up_scaled

PECLET = 0.3  # above this edge Peclet number, the gravity term is weighted upstream
DISTINCT_HEADS = 1e-5  # of their size: the difference of closer heads' potentials has too few digits to divide

_DISTINCT_K = 1e-9  # of their mean: the same for the slope of K between the ends
_LEAST_DERIVATIVE = 0.05  # of the smaller K, so that no pair of nodes drops out of the Jacobian
_INTERFACE_ITERATIONS = 200  # far more than bisection alone needs
_INTERFACE_MISMATCH = 1e-8  # of the flow; a last Newton step squares it
_ROUNDING = 1e-15  # of a head
_WIDE_BRACKET, _DEEPEST_BISECTION = 4.0, 1e-16  # ratios of suctions

End = tuple[Values, Values, Values, Values]
"""Head, potential, K and dK/dh at one end of an edge."""

Flow = tuple[Values, Values, Values]
"""The flow down an edge, and its derivatives in the heads at the upper and the lower end."""

Side = tuple[int, float, float, float]
"""One side of an interface: its soil, head scaling factor, transmissibility and difference in elevation."""


@inline
def end_in(tables: Floats, soil: int, head_factor: Values, h: Values) -> End:
    _, _, Phi, K, dK = look_up_scaled(tables, soil, head_factor, h)
    return h, Phi, K, dK


@inline
def level_flux(one: End, other: End) -> Flow:
    """Where gravity plays no part, the flow is the difference in potential."""
    return one[1] - other[1], one[2], -other[2]


@inline
def flux(upper: End, lower: End, dz: Values, tiny: float, newton: bool) -> Flow:
    """The flow q, and its derivatives q_i and q_j in the heads at the ends.

    Heads closer than `tiny` are too close to divide by, and K_ij is then the mean of K_i and K_j.
    Without `newton` the derivatives are Picard's, which leave out those of the gravity term.
    """
    inclined, level = dz != 0.0, level_flux(upper, lower)
    if not anywhere(inclined):
        return level
    q, q_i, q_j = inclined_flux(upper, lower, dz, tiny, newton)
    return where(inclined, q, level[0]), where(inclined, q_i, level[1]), where(inclined, q_j, level[2])


@inline
def inclined_flux(upper: End, lower: End, dz: Values, tiny: float, newton: bool) -> Flow:
    h_i, Phi_i, K_i, dK_i = upper
    h_j, Phi_j, K_j, dK_j = lower
    dh = h_i - h_j
    dH = dh + dz
    distinct = (abs(dh) > DISTINCT_HEADS * (abs(h_i) + abs(h_j)) + tiny) & (K_i != K_j)
    per_dh = 1.0 / where(dh != 0.0, dh, 1.0)
    K_ij = where(distinct, (Phi_i - Phi_j) * per_dh, 0.5 * (K_i + K_j))
    K_ij_by_i = where(distinct, (K_i - K_ij) * per_dh, 0.5 * dK_i)
    K_ij_by_j = where(distinct, (K_ij - K_j) * per_dh, 0.5 * dK_j)
    q = K_ij * dH
    q_i = where(distinct, K_i + dz * K_ij_by_i, K_ij + dH * K_ij_by_i)
    q_j = where(distinct, dz * K_ij_by_j - K_j, dH * K_ij_by_j - K_ij)

    secant = distinct | (abs(K_i - K_j) > _DISTINCT_K * K_ij)
    slope = where(secant, (K_i - K_j) * per_dh, K_ij_by_i + K_ij_by_j)
    upstream = (dz * slope > PECLET * K_ij) & (dH > 0.0)
    if anywhere(upstream):
        per_slope = 1.0 / where(upstream, slope, 1.0)
        r = where(upstream, PECLET * K_ij * per_slope / where(upstream, dz, 1.0), 1.0)  # PECLET / Pe
        w, excess, pull = (1.0 - r) * (1.0 - r), K_i - K_ij, minimum(dz, dH)
        through_pull = where(dh < 0.0, excess, 0.0)
        through_r = where(secant, -2.0 * (1.0 - r) * r * pull * excess, 0.0)
        per_K_ij = 1.0 / where(upstream, K_ij, 1.0)
        q = q + w * pull * excess
        q_i = q_i + w * (through_pull + pull * (dK_i - K_ij_by_i))
        q_j = q_j - w * (through_pull + pull * K_ij_by_j)
        q_i = q_i + through_r * (K_ij_by_i * per_K_ij - per_dh * (dK_i * per_slope - 1.0))
        q_j = q_j + through_r * (K_ij_by_j * per_K_ij - per_dh * (1.0 - dK_j * per_slope))
    if newton:
        return q, q_i, q_j
    return q, K_i, -K_j


@inline
def clip_to_m_matrix(q_i: Values, q_j: Values, upper: End, lower: End) -> tuple[Values, Values]:
    """A flow's derivatives, with q_i > 0 > q_j as in an M-matrix. The flow itself is unchanged.

    At the tip of a front, a node that wets draws slightly more water by gravity. That derivative would send
    Newton's update the wrong way.
    """
    least = _LEAST_DERIVATIVE * minimum(upper[2], lower[2])
    return maximum(q_i, least), minimum(q_j, -least)


@inline
def clipped(flow: Flow, upper: End, lower: End) -> Flow:
    return flow[0], *clip_to_m_matrix(flow[1], flow[2], upper, lower)


@inline
def times(transmissibility: Values, flow: Flow) -> Flow:
    return transmissibility * flow[0], transmissibility * flow[1], transmissibility * flow[2]


@inline
def between(low: Values, high: Values) -> Values:
    """A point that halves a bracket of heads: in the logarithm where they span decades, and at zero first."""
    geometric = -sqrt(abs(low)) * sqrt(maximum(abs(high), abs(low) * _DEEPEST_BISECTION))
    middle = where((high <= 0.0) & (low < _WIDE_BRACKET * high), geometric, 0.5 * (low + high))
    return where((low < 0.0) & (high > 0.0), 0.0, middle)


@called
def interface_flux(
    tables: Floats, above: Side, below: Side, h_i: float, h_j: float, h: float, tiny: float
) -> tuple[float, float, float, float]:
    """The flow through two soils in series, its derivatives, and the head where they meet.

    That head solves T_i q(h_i, h) = T_j q(h, h_j). Newton's method seeks it from `h`, and bisects where it falters.
    """
    soil_i, factor_i, T_i, dz_i = above
    soil_j, factor_j, T_j, dz_j = below
    upper, lower = end_in(tables, soil_i, factor_i, h_i), end_in(tables, soil_j, factor_j, h_j)
    low, high = min(h_i + dz_i, h_j - dz_j), max(h_i + dz_i, h_j - dz_j)
    h = min(max(h, low), high)
    last = math.inf
    for _ in range(_INTERFACE_ITERATIONS):
        above_h, below_h = end_in(tables, soil_i, factor_i, h), end_in(tables, soil_j, factor_j, h)
        q_in, in_i, in_h = flux(upper, above_h, dz_i, tiny, True)
        q_out, out_h, out_j = flux(below_h, lower, dz_j, tiny, True)
        gain, slope = T_i * q_in - T_j * q_out, T_j * out_h - T_i * in_h
        if abs(gain) <= _INTERFACE_MISMATCH * T_i * abs(q_in) or abs(gain) <= _ROUNDING * abs(slope * h):
            break
        low, high = (h, high) if gain > 0.0 else (low, h)
        following = h + gain / slope
        if not (low < following < high and abs(gain) < 0.5 * last):
            following = between(low, high)
        if not low < following < high:
            break
        h, last = following, abs(gain)
    in_i, in_h = clip_to_m_matrix(in_i, in_h, upper, above_h)
    out_h, out_j = clip_to_m_matrix(out_h, out_j, below_h, lower)
    per_slope = 1.0 / (T_j * out_h - T_i * in_h)
    from_in, from_out = T_j * out_h * per_slope * T_i, -T_i * in_h * per_slope * T_j
    return from_in * q_in + from_out * q_out, from_in * in_i, from_out * out_j, h
