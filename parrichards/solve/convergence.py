"""Whether an iterate of Newton's method is good enough.

It has converged when its *error ratio* is at most one. That is the largest of these errors, each over its tolerance:

    RMS residual     rms = sqrt(sum r^2 / nodes)
    imbalance        min(sum V r, tau |sum R|)
    head error       (sum dh^4)^(1/4) min(rms / last rms, 1)
    residual head    (sum p^4)^(1/4)

`flow/norms.py` defines the residual R, the scaled residual r and the residual head p. The last iteration changed the
positive heads by dh, and their remaining error is taken to have fallen as the residual did. An iterate also fails if
any one node's r is over its limit. If the heads must `settle`, their last change itself is bounded too.
"""

import math

from parrichards.arrays import Floats
from parrichards.compiled.record import Record, record
from parrichards.flow.norms import (
    CHANGE,
    HEADS,
    INCREMENT,
    NET,
    NODES_OVER_LIMIT,
    RESIDUAL_HEAD,
    RESIDUAL_VOLUME,
    SQUARES,
)
from parrichards.jit import rule, strict_kernel
from parrichards.solve.tolerances import Tolerances

_OVER_LIMIT = 4.0  # the least error ratio if any one node is beyond its own limit
_LEAST_RATIO = 1e-9  # so that it can be divided by
_OF_CHANGE = 0.1  # a short step is solved to this share of what it changes, and so as well as a long one
_NO_CHANGE = 1e-10  # a residual below which no step need be solved
_ABSURD_SQUARES = 1e150  # of the residuals
_SETTLING = 2  # iterations beyond the tight ones, for which the heads may be asked to settle
_SOLVED = 1e-13  # a residual in water content too small to iterate on at all

GO_ON, CONVERGED, DIVERGED, TOO_MANY = 0, 2, -4, -5  # PETSc's SNESConvergedReason


@record
class Iteration(Record):
    """What is known of one step's iterates."""

    nodes: int  # on all ranks
    absurd: float  # an RMS of the heads at which the iteration has diverged
    most: int  # iterations, whatever the tolerances allow
    tau: float
    picard: int  # iterations, before those of Newton's method
    ratio: float  # the last iterate's error ratio
    rms: float  # the RMS residuals of the last three iterates, from the latest back
    last_rms: float
    earlier_rms: float


@strict_kernel
def verdict(state: Iteration, tolerances: Tolerances, sums: Floats, iteration: int, as_asked: bool) -> int:
    """On the iterate that was last assembled. It is `as_asked` if it meets the user's own -snes_rtol and -snes_atol."""
    if not (sums[SQUARES] < _ABSURD_SQUARES and sums[HEADS] < state.absurd * state.absurd * state.nodes):
        return DIVERGED
    state.earlier_rms, state.last_rms = state.last_rms, state.rms if iteration else 0.0
    state.rms = math.sqrt(sums[SQUARES] / state.nodes)
    state.ratio = _error_ratio(state, tolerances, sums, iteration)
    solved = iteration > 0 or (state.rms < _SOLVED and tolerances.may_skip)
    if state.ratio <= 1.0 and solved and (as_asked or state.rms == 0.0):
        return CONVERGED
    return TOO_MANY if iteration >= min(tolerances.most_iterations + state.picard, state.most) else GO_ON


@rule
def _error_ratio(state: Iteration, tolerances: Tolerances, sums: Floats, iteration: int) -> float:
    rms, last, count, wanted_rms, wanted_head = state.rms, state.last_rms, state.nodes, tolerances.rms, tolerances.head
    if iteration < state.picard + tolerances.tight_iterations:
        wanted_rms = min(wanted_rms * tolerances.tightening, _OF_CHANGE * math.sqrt(sums[CHANGE] / count) + _NO_CHANGE)
        wanted_head *= tolerances.tightening
    imbalance = min(sums[RESIDUAL_VOLUME], abs(sums[NET]) * state.tau)
    ratio = max(
        rms / wanted_rms, imbalance / tolerances.imbalance, _OVER_LIMIT if sums[NODES_OVER_LIMIT] else _LEAST_RATIO
    )
    if sums[INCREMENT] and rms:
        ratio = max(ratio, rms / max(last, rms) * math.sqrt(math.sqrt(sums[INCREMENT])) / wanted_head)
    if tolerances.settle and iteration < tolerances.tight_iterations + _SETTLING:
        ratio = max(ratio, math.sqrt(math.sqrt(sums[INCREMENT])) / tolerances.head)
    return max(ratio, math.sqrt(math.sqrt(sums[RESIDUAL_HEAD])) / (tolerances.residual_head * tolerances.head))
