"""Boundaries, sources and roots as terms on single nodes, and the kernels that apply them.

A bound on the head is an inequality constraint, which is met inside Newton's iteration by an active set: an update
stops at the bound, and the node stays there, with the flow that closes its balance, while that flow has the right sign.
"""

from typing import NamedTuple

from parrichards.arrays import Flags, Floats, Integers
from parrichards.flow.medium import Medium, conductivity, node_curves
from parrichards.flow.nodal import CONSTRAINED, EMPTIED, FREE, PRESCRIBED, Nodal
from parrichards.flow.stress import H4, stress
from parrichards.jit import inline
from parrichards.parallel.sparsity import Rows, decouple_row

# The kinds of term, and what each brings into its node:
FLUX = 0  # `strength`; if that is negative, only as much as keeps the head at or above `level`
GRADIENT = 1  # -strength * K, of `soil` with the head scaling factor `level`
CAUCHY = 2  # strength * (level - h)
ROOT = 3  # -strength times the stress factor, whose h3 is `level`
DIRICHLET = 4  # whatever holds the head at `level`
SEEPAGE = 5  # whatever outflow keeps the head from rising above `level`
WETTING = 6  # whatever inflow keeps the head from falling below `level`
IDLE = 7  # nothing, unless a process gives it a `rate`

HEAD_DEPENDENT = (CAUCHY,)
"""The kinds whose flow is driven by the gap between the head and an outside `level`. They let water out of a full
domain, and fix the level of a steady state."""

# The columns of `Terms.budget`:
FLOW = 0  # into the soil
SHORTFALL = 1  # what a sink was to take and could not
STORED = 2  # the part of the flow that stays in the nodes which the terms hold
STALE = 3  # the part of that which belongs to an earlier instant: see `_hold`
BUDGET_COLUMNS = 4
CUMULATIVE_COLUMNS = 2  # FLOW and SHORTFALL are also added up over time

_MOST_FEEDBACK = 0.5  # of the diagonal, that an inflow which grows with the head may take off it


class Terms(NamedTuple):
    """Where two terms would hold one node, the later wins."""

    kind: Integers
    node: Integers
    soil: Integers
    group: Integers  # its row of `budget`
    strength: Floats
    level: Floats
    rate: Floats  # the flow, as last assembled
    stale: Floats  # its share of the budget's STALE
    budget: Floats  # (groups, BUDGET_COLUMNS) flows as last assembled, summed over the ranks
    smooth: Flags  # (groups,) whether a group's values change between the jumps of the forcing
    feddes: Floats  # the parameters of `stress`
    # (1,) whether the Jacobian leaves out that roots in wet soil take less as the head rises. Where full soil has no
    # storage to offset that, the heads may have to jump, and Newton's method cycles around the solution that has gone.
    monotone: Flags


@inline
def add_terms(terms: Terms, medium: Medium, nodal: Nodal, newton: bool) -> None:
    """Add the flows that are functions of a node's head to the assembled rows."""
    for k in range(len(terms.kind)):
        kind, node, strength, level = terms.kind[k], terms.node[k], terms.strength[k], terms.level[k]
        h, rate, slope = nodal.head[node], 0.0, 0.0
        if kind == FLUX:
            rate = strength if strength >= 0.0 or h >= level else 0.0
        elif kind == GRADIENT:
            K, dK = conductivity(medium, node, terms.soil[k], level, h)
            rate = -strength * K
            slope = max(strength * dK, -_MOST_FEEDBACK * nodal.diagonal[node]) if newton else 0.0
        elif kind == CAUCHY:
            rate, slope = strength * (level - h), strength
        elif kind == ROOT:
            share, change = stress(h, level, terms.feddes)
            rate, slope = -strength * share, strength * (max(change, 0.0) if terms.monotone[0] else change)
        if len(nodal.linear) and (kind in HEAD_DEPENDENT or kind == ROOT):
            nodal.linear[node] += max(slope, 0.0)
        terms.rate[k], terms.stale[k] = rate, 0.0
        nodal.residual[node] -= rate
        nodal.diagonal[node] += slope


@inline
def constrain(terms: Terms, medium: Medium, nodal: Nodal, rows: Rows, tau: float) -> None:
    """Hold the nodes of Dirichlet terms and of active bounds, and add up the budget."""
    for k in range(len(terms.kind) - 1, -1, -1):
        if terms.kind[k] == DIRICHLET and nodal.status[terms.node[k]] == FREE:
            _hold(terms, k, medium, nodal, rows, tau)
    for k in range(len(terms.kind) - 1, -1, -1):
        kind, node, level = terms.kind[k], terms.node[k], terms.level[k]
        if nodal.status[node] == FREE:
            h, lack = nodal.head[node], nodal.residual[node]
            holds = (kind == SEEPAGE and h >= level and lack <= 0.0) or (kind == WETTING and h <= level and lack > 0.0)
            if kind == FLUX and terms.rate[k] < 0.0 and h == level and lack > 0.0:
                holds = lack <= -terms.rate[k]
                if not holds:
                    nodal.residual[node] += terms.rate[k]
                    terms.rate[k] = 0.0
            if holds:
                _hold(terms, k, medium, nodal, rows, tau)
        terms.budget[terms.group[k], FLOW] += terms.rate[k]
        if kind in (FLUX, ROOT):
            asked = terms.strength[k] if kind == FLUX else -terms.strength[k]
            terms.budget[terms.group[k], SHORTFALL] += terms.rate[k] - asked


@inline
def _hold(terms: Terms, k: int, medium: Medium, nodal: Nodal, rows: Rows, tau: float) -> None:
    """Give the term the flow that closes its node's balance, and the node a row that keeps its head.

    That flow includes what the node stored during the step. If its head is fixed, or it is full, it stores nothing at
    the step's end. That part is then stale: it counts in the cumulative flow, but not in the flow at the instant.
    """
    node, group = terms.node[k], terms.group[k]
    stored = medium.volume[node] * (nodal.water[node] - nodal.target[node]) / tau
    moves = terms.smooth[group] and terms.kind[k] != FLUX and (terms.kind[k] != SEEPAGE or terms.level[k] < 0.0)
    if not (moves and node_curves(medium, node, nodal.head[node])[1] > 0.0):
        terms.stale[k] = stored
    terms.budget[group, STORED] += stored
    terms.budget[group, STALE] += terms.stale[k]
    terms.rate[k] += nodal.residual[node]
    nodal.residual[node] = 0.0
    nodal.status[node] = PRESCRIBED if terms.kind[k] == DIRICHLET else CONSTRAINED
    decouple_row(rows, node)


@inline
def respect_bounds(terms: Terms, nodal: Nodal, before: Floats) -> None:
    """Bring heads that have just moved from `before` back to the bounds that they crossed."""
    head = nodal.head
    for k in range(len(terms.kind)):
        kind, node, level = terms.kind[k], terms.node[k], terms.level[k]
        if kind == SEEPAGE:
            head[node] = min(head[node], level)
        elif kind == WETTING:
            head[node] = max(head[node], level)
        elif kind == FLUX and terms.strength[k] < 0.0:
            sinking = before[node] > level and (head[node] < level or nodal.status[node] == EMPTIED)
            if sinking or before[node] < level < head[node]:
                head[node] = level
        elif kind == ROOT and (before[node] - terms.feddes[H4]) * (head[node] - terms.feddes[H4]) < 0.0:
            head[node] = terms.feddes[H4]  # in coarse soil, the corner at the wilting point is as hard as a bound
    for k in range(len(terms.kind)):
        if terms.kind[k] == DIRICHLET:
            head[terms.node[k]] = terms.level[k]
