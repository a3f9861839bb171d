"""A soil's curves and its Kirchhoff potential as piecewise polynomials, which every kernel reads.

Each octave of suction has 64 pieces, so a piece's number is the leading bits of the suction itself and a
look-up needs no logarithm. Water content and K are quartics, good to about 1e-9. The potential is the exact
integral of K's quartic, so the Jacobian is the residual's own derivative.

Within a millionth of the soil's scale of saturation, the curves are straight lines. That moves no head by more than
this, and bounds the slope of K, which is infinite in a van Genuchten soil with n < 2: its *cusp*.
"""

from collections.abc import Callable

import numpy as np

from parrichards.arrays import Floats
from parrichards.compiled.lanes import At, Values, anywhere, four, leading_bits, minimum, trailing_bits, two, where
from parrichards.jit import inline
from parrichards.soils.retention import Retention

_WET, _DRY = 20, 40  # octaves on either side of the soil's scale
_BITS = 6
_SHIFT = 52 - _BITS
_PIECES = (_WET + _DRY) << _BITS
_WETTEST, _DRIEST = 2.0**-_WET, 2.0**_DRY * (1 - 2.0**-50)
_FIRST = ((1023 - _WET) << _BITS) - 1  # row 0 holds the constants below
_COLUMNS = 12  # of a row: six coefficients of the potential, dt/dh, and five of the water content
_KNOTS = (1 - np.cos(np.pi * np.arange(5) / 4)) / 2
_NEGLIGIBLE = -100.0  # below this logarithm a curve goes on as a power law, so that it never underflows
_K_TAIL, _WATER_TAIL = 4.0, 2.0  # the powers of those laws
# K has a cusp if its gap to Ks is more than rounding, and less than doubles when the suction does.
_LEAST_GAP, _LINEAR_GROWTH = 1e-11, 1.98

ENTRY, SCALE, PER_SCALE, KS, PORES, PHI_ENTRY, CUSP, WET_DK, WET_C = range(9)

Curves = tuple[Values, Values, Values, Values, Values]
"""Water content above the residual, its derivative in head, the potential, K, and K's derivative."""


def tabulate(retention: Retention, pores: float, Ks: float) -> Floats:
    """The table (pieces + 1, 12) of a soil whose theta_s - theta_r is `pores`."""
    ends = ((np.arange(_PIECES + 1) + _FIRST + 1) << _SHIFT).view(np.float64) * retention.scale
    width = np.diff(ends)
    suction = ends[:-1, None] + width[:, None] * _KNOTS
    log_K = _with_tail(retention.log_conductivity, suction, _K_TAIL)
    log_saturation = _with_tail(retention.log_saturation, suction, _WATER_TAIL)
    K, water = Ks * _quartics(log_K), pores * _quartics(log_saturation)

    # The potential is zero where it changes least, usually the dry end, so that dry differences keep their digits.
    gain = width * (K @ (1 / np.arange(1, 6)))
    zero = (_WET << _BITS) + int(np.argmin(gain[_WET << _BITS :]))
    Phi = np.concatenate([np.cumsum(gain[zero::-1])[::-1], [0.0], -np.cumsum(gain[zero + 1 :])])

    gap = -np.expm1([log_K[0, 0], log_K[1 << _BITS, 0], log_saturation[0, 0]])
    cusp = gap[0] > _LEAST_GAP and gap[1] < _LINEAR_GROWTH * gap[0]
    slopes = Ks * gap[0] / ends[0], pores * gap[2] / ends[0]
    Phi_entry = Phi[0] + ends[0] * (Ks + K[0, 0]) / 2

    table = np.zeros((_PIECES + 1, _COLUMNS))
    table[0, :9] = retention.entry, retention.scale, 1 / retention.scale, Ks, pores, Phi_entry, cusp, *slopes
    table[1:] = np.column_stack([Phi[:-1], -width[:, None] * K / np.arange(1, 6), -1 / width, water])
    return table


def _with_tail(curve: Callable[[Floats], Floats], suction: Floats, power: float) -> Floats:
    with np.errstate(all="ignore"):
        values = curve(suction.ravel()).reshape(suction.shape)
    lost = np.flatnonzero(~(values[:, -1] > _NEGLIGIBLE))
    if len(lost):
        first = lost[0]
        values[first:] = values[first, 0] - power * np.log(suction[first:] / suction[first, 0])
    return values


def _quartics(logarithm: Floats) -> Floats:
    """Each piece's coefficients, fitted to the changes along it so that a nearly flat curve keeps its slope."""
    start = np.exp(logarithm[:, :1])
    change = start * np.expm1(logarithm[:, 1:] - logarithm[:, :1])
    powers = np.vander(_KNOTS[1:], 5, increasing=True)[:, 1:]
    return np.hstack([start, change @ np.linalg.inv(powers).T])


@inline
def look_up(tables: Floats, soil: int, h: Values) -> Curves:
    """The curves of one of the stacked `tables` at the head `h`."""
    suction = tables[soil, 0, ENTRY] - h
    x = suction * tables[soil, 0, PER_SCALE]
    tabulated = x >= _WETTEST
    if not anywhere(tabulated):
        return _near_saturation(tables, soil, suction)
    x = minimum(where(tabulated, x, _WETTEST), _DRIEST)
    row = (leading_bits(x, _BITS) + (int(soil) * (_PIECES + 1) - _FIRST)) * _COLUMNS
    t = trailing_bits(x, _BITS)  # how far along its piece
    p0, p1, p2, p3 = four(tables, row)
    p4, p5, per_head, w0 = four(tables, row + 4)
    w1, w2, w3, w4 = four(tables, row + 8)
    # Horner's rule, applied again to its partial sums, gives the derivatives.
    w3 = w3 + t * w4
    w2, c2 = w2 + t * w3, w3 + t * w4
    w1, c1 = w1 + t * w2, w2 + t * c2
    water, C = w0 + t * w1, per_head * (w1 + t * c1)
    p4 = p4 + t * p5
    p3, k3 = p3 + t * p4, p4 + t * p5
    p2, k2, d2 = p2 + t * p3, p3 + t * k3, k3 + t * p5
    p1, k1, d1 = p1 + t * p2, p2 + t * k2, k2 + t * d2
    Phi, K, dK = p0 + t * p1, per_head * (p1 + t * k1), (2.0 * per_head) * (per_head * (k1 + t * d1))
    if anywhere(~tabulated):
        wet = _near_saturation(tables, soil, suction)
        water, C, Phi = where(tabulated, water, wet[0]), where(tabulated, C, wet[1]), where(tabulated, Phi, wet[2])
        K, dK = where(tabulated, K, wet[3]), where(tabulated, dK, wet[4])
    return water, C, Phi, K, dK


@inline
def Ks_and_pores(tables: Floats, soils: At) -> tuple[Values, Values]:
    """Ks and theta_s - theta_r, of a different soil in each lane."""
    return two(tables, soils * ((_PIECES + 1) * _COLUMNS) + KS)


@inline
def _near_saturation(tables: Floats, soil: int, suction: Values) -> Curves:
    """The straight lines, and the saturated values beyond them."""
    Ks = tables[soil, 0, KS]
    dK, C = where(suction > 0.0, tables[soil, 0, WET_DK], 0.0), where(suction > 0.0, tables[soil, 0, WET_C], 0.0)
    Phi = tables[soil, 0, PHI_ENTRY] - suction * (Ks - 0.5 * dK * suction)
    return tables[soil, 0, PORES] - C * suction, C, Phi, Ks - dK * suction, dK


@inline
def look_up_scaled(tables: Floats, soil: int, factor: Values, h: Values) -> Curves:
    """The curves of a similar soil whose capillary length is shorter by `factor`."""
    water, C, Phi, K, dK = look_up(tables, soil, factor * h)
    if anywhere(factor != 1.0):
        C, Phi, dK = C * factor, Phi / factor, dK * factor
    return water, C, Phi, K, dK
