"""The coefficients of variable-step backward differentiation (BDF), of first and second order.

With `w` the ratio of a step's length `dt` to the last one's, BDF2 is

    new = now + history_weight * (now - before) + tau * rate(new)
    history_weight = w^2 / (1 + 2 w),        tau = dt (1 + w) / (1 + 2 w)

Backward Euler has no history term, and `tau = dt`. The predictor extrapolates the earlier states by a polynomial of
the same order, and a step's local error is a known multiple of its gap to the prediction (Milne's device).
"""

from parrichards.compiled.record import Record, record
from parrichards.jit import rule

# A first step has no prediction, so its error is taken from its change. After a jump the change goes as the square root
# of time, of which backward Euler misses a tenth; this leaves a margin.
_FIRST_STEP_ERROR = 0.15


@record
class Bdf(Record):
    tau: float
    history_weight: float
    last_weight: float  # the predicted change is last_weight * (now - before) + earlier_weight * (before - earliest)
    earlier_weight: float
    error_constant: float  # the local error, over the gap to the prediction


@rule
def error_order(step: Bdf) -> int:
    """The power of the step's length as which its estimated error goes."""
    return 3 if step.earlier_weight else 2 if step.last_weight else 1


@rule
def history_weight(ratio: float) -> float:
    """The share of the last change that BDF2 repeats, in a step `ratio` times as long as the last."""
    return ratio * ratio / (1 + 2 * ratio)


@rule
def set_coefficients(step: Bdf, length: float, last: float, earliest: float, second_order: bool) -> None:
    """The steps before this one had the lengths `last` and `earliest`, or zero if a restart lies between."""
    step.tau, step.error_constant = length, _FIRST_STEP_ERROR
    step.history_weight = step.last_weight = step.earlier_weight = 0.0
    if not last:
        return
    step.last_weight = ratio = length / last
    if second_order:
        step.tau, step.history_weight = length * (1 + ratio) / (1 + 2 * ratio), history_weight(ratio)
    span = step.tau + length + last
    if second_order and earliest:
        bend, span = length * (length + last) / (last + earliest), span + earliest
        step.last_weight, step.earlier_weight = ratio + bend / last, -bend / earliest
    step.error_constant = step.tau / span
