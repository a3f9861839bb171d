"""The sums over the nodes from which `solve/convergence.py` judges an iterate.

A node's *scaled residual* r is its residual R as a water content, less what rounding leaves in any case. Its
*residual head* p is the rise in head that would drive that water out to its neighbours through saturated soil:

    r = max(|R| - rounding error, 0) tau / V,        p = r V / (tau Ks sum T)

Here V is the node's volume, and T are its edges' transmissibilities. Only a nearly full node has a residual head, since
another can store the water. A sum of fourth powers stands in for a maximum, so that one sum over the ranks serves.
"""

from parrichards.arrays import Floats
from parrichards.compiled.lanes import At, Values, anywhere, blocks, maximum, minimum, only, pick, total, where
from parrichards.flow.flux import DISTINCT_HEADS
from parrichards.flow.medium import Medium
from parrichards.flow.nodal import FREE, Nodal, fetch_ahead
from parrichards.jit import inline
from parrichards.soils.table import Ks_and_pores

# The places of the sums. The terms' budget follows them in the same array, so that one reduction serves.
NODES_OVER_LIMIT = 0  # the number of nodes whose r is over the limit for one node
SQUARES = 1  # sum r^2
CHANGE = 2  # sum (theta - target)^2, which measures the step's change in water content
RESIDUAL_VOLUME = 3  # sum V r, a volume of water
NET = 4  # sum R, a flow
NONSINGULAR = 5  # nodes that fix the level of the heads; with none, the Jacobian has a null space
HEADS = 6  # sum h^2
INCREMENT = 7  # the sum of the fourth powers of the last iteration's changes in positive pressure head
RESIDUAL_HEAD = 8  # sum p^4
BUDGET = 9

_ROUNDING = 2.0**-48  # of the largest term in a sum of flows: sixteen units in the last place
_NEGLIGIBLE = 1e-15  # a scaled residual that is not worth adding up
_OVERFLOW, _HUGE = 1e300, 1e100  # an r beyond the first, or not a number, counts as the second
_OF_WATER, _LEAST_LIMIT = 0.1, 1e-13  # a dry node's limit is this share of its water, plus this
_NEARLY_FULL = 0.95  # effective saturation


@inline
def add_up(medium: Medium, nodal: Nodal, sums: Floats, tau: float, limit: float) -> None:
    """Write this rank's part of the `sums`. `limit` is the largest scaled residual that one node may have."""
    over = fixing = squares = change = unbalanced = net = heads = residual_heads = 0.0
    for at in blocks(nodal.awake):
        fetch_ahead(nodal, at, nodal.head, nodal.residual, nodal.water, nodal.target)
        fetch_ahead(nodal, at, medium.volume, medium.soil, nodal.rounding, nodal.diffusive)
        h, residual, water = nodal.head[at], nodal.residual[at], nodal.water[at]
        gained = water - nodal.target[at]
        net, heads, change = net + only(at, residual), heads + only(at, h * h), change + only(at, gained * gained)
        fixes = nodal.status[at] != FREE
        if len(nodal.linear):
            fixes = fixes | (nodal.linear[at] > 0.0)
        fixing = fixing + only(at, where(fixes, 1.0, 0.0))

        volume = medium.volume[at]
        per_flow = tau / volume
        counts = ~(abs(residual) * per_flow < _NEGLIGIBLE)
        if not anywhere(counts):
            continue
        excess = only(at, where(counts, maximum(abs(residual) - nodal.rounding[at], 0.0), 0.0))
        scaled = where(excess * per_flow < _OVERFLOW, excess * per_flow, _HUGE)
        weight = nodal.error_weight[at] if len(nodal.error_weight) else 1.0
        over = over + where(weight * scaled > minimum(_OF_WATER * water + _LEAST_LIMIT, limit), 1.0, 0.0)
        squares, unbalanced = squares + (weight * scaled) * (weight * scaled), unbalanced + scaled * volume
        Ks, pores = Ks_and_pores(medium.tables, pick(medium.soil, at))
        confined = (water > _NEARLY_FULL * pores) & (weight == 1.0)  # a pond gives way freely
        if anywhere(confined):
            head = where(confined, scaled / (per_flow * nodal.diffusive[at] * Ks), 0.0)
            residual_heads = residual_heads + (head * head) * (head * head)
    sums[NODES_OVER_LIMIT], sums[SQUARES], sums[CHANGE] = total(over), total(squares), total(change)
    sums[RESIDUAL_VOLUME], sums[NET], sums[HEADS], sums[RESIDUAL_HEAD] = (
        total(unbalanced),
        total(net),
        total(heads),
        total(residual_heads),
    )
    sums[NONSINGULAR] += total(fixing)


@inline
def rounding_error(nodal: Nodal, at: At, h: Values, Phi: Values, K: Values, tiny: float) -> Values:
    """The rounding error of a node's net outflow. That of K_ij is largest between heads that are only just distinct."""
    diffusive, gravitational = _ROUNDING * nodal.diffusive[at], _ROUNDING * nodal.gravitational[at]
    of_K_ij = where(h < 0.0, gravitational / (4.0 * (2.0 * DISTINCT_HEADS * abs(h) + tiny)), 0.0)
    return abs(Phi) * (diffusive + of_K_ij) + K * (diffusive * abs(h) + gravitational)
