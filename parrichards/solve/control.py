"""The decisions before and after a step, from the rules of its clock, its order, its tolerances and its error.

They are compiled, because on a column of a few hundred nodes Python would take longer over them than the kernels take
over the step. They use only numbers that all ranks share, and round alike on every processor.
"""

from typing import NamedTuple

from parrichards.arrays import Floats
from parrichards.compiled.record import Record, record
from parrichards.flow.norms import RESIDUAL_VOLUME
from parrichards.jit import rule, strict_kernel
from parrichards.solve.bdf import Bdf, error_order, set_coefficients
from parrichards.solve.clock import Clock, Stops, accept, propose, reject, room_after, since_break
from parrichards.solve.estimate import ErrorBounds, StepError, step_error, widen_range
from parrichards.solve.order import OrderControl, allows_second_order, carry_order, defect_share, reduce_order
from parrichards.solve.tolerances import ToleranceControl, Tolerances, choose_tolerances, observe

_REJECTED = 2.0  # an error of this many times its bound
_SHORTEST = 1e-10  # of the time: such a step takes a jump that no step could resolve
_EARLY = 1e-3  # of the next output's time: for that purpose, an earlier time counts as this
# A jump of pressure is located to this many tolerances of the time since the last break, which counts as at least this
# share of the time from there to the next output. Specific storage smooths a jump, and is followed further.
_JUMP_TIMING, _EARLIEST, _ELASTIC_TIMING = 10.0, 0.1, 0.01
_SLIVER = 0.25  # of a step: a next one this short could not make good an ordinary mass defect
_NEARING = 1.5  # steps from an output: the next step is likely to land on it
_GUESS_FAILURES = 2  # after so many, the extrapolated first iterate may be the cause

# The most that a step may grow: after so many iterations, by so much. BDF2 is stable up to 1 + sqrt(2).
_GROWTH_AFTER = ((8, 0.9), (5, 1.3))
_GROWTH, _GROWTH_AFTER_RESTART = 2.4, 4.0
_CLOSING_ITERATIONS = 2  # that a step which lands takes beyond an ordinary one's


@record
class Attempt(Record):
    """The step that is being tried."""

    until: float  # the next output
    end: float
    lands: bool  # on an output or a break
    jumps: bool  # whether the forcing does, at its end
    defect_share: float
    extrapolates: bool  # whether its first iterate may


class Control(NamedTuple):
    attempt: Attempt
    clock: Clock
    stops: Stops
    step: Bdf
    order: OrderControl
    accuracy: ToleranceControl
    tolerances: Tolerances
    bounds: ErrorBounds
    found: Floats  # by the `ErrorEstimator`
    sums: Floats  # of the last assembly


@strict_kernel
def plan_step(control: Control, until: float, failures: int) -> None:
    """Set the attempt, its formula and its tolerances, after so many `failures` to converge."""
    attempt, clock, order = control.attempt, control.clock, control.order
    end, attempt.lands, attempt.jumps = propose(clock, control.stops, until)
    length, output = end - clock.now, end == until
    attempt.until, attempt.end, attempt.extrapolates = until, end, clock.failures < _GUESS_FAILURES
    attempt.defect_share = defect_share(order, length, output)
    second_order = clock.last > 0.0 and allows_second_order(order, length / clock.last)
    set_coefficients(control.step, length, clock.last, clock.earliest, second_order)
    closes = output or (attempt.lands and room_after(control.stops, end) < _SLIVER * length)
    # An output's step makes good the defect of the one before, which under pressure would show in its heads.
    close = order.reduced or (control.accuracy.pressurised and until - end < _NEARING * length)
    choose_tolerances(control.tolerances, control.accuracy, clock.fixed, closes, close, failures)


@strict_kernel
def judge_step(control: Control, iterations: int) -> bool:
    """Whether a step that was solved in so many iterations, and measured, is accepted. If so, the clock moves on."""
    attempt, clock, step, end = control.attempt, control.clock, control.step, control.attempt.end
    length, error = end - clock.now, step_error(control.bounds, control.found, end == attempt.until)
    observe(control.accuracy, error)
    size = _size(control, error, length)
    suspect = reduce_order(control.order, error, step.history_weight > 0, error.head > _REJECTED)
    if size > _REJECTED and not clock.fixed and length >= _SHORTEST * max(end, _EARLY * attempt.until):
        reject(clock, end, size, error_order(step))
        return False
    if suspect:
        return False
    widen_range(control.bounds, control.found, error)
    control.accuracy.moved, control.accuracy.net = error.moved, error.net
    carry_order(control.order, error, length, attempt.defect_share, control.sums[RESIDUAL_VOLUME])
    growth = _growth(clock, iterations - _CLOSING_ITERATIONS * attempt.lands)
    accept(clock, end, size, error_order(step), growth, attempt.jumps)
    return True


@rule
def _size(control: Control, error: StepError, length: float) -> float:
    """The error that sets the step's length.

    Pressure jumps when confined soil fills, and no step is short enough to follow that. So the head's error stops
    counting as the step nears the accuracy with which the moment is known.
    """
    head, now = error.head, control.clock.now
    if head > 0.0:
        since = since_break(control.stops, now)
        span = max(since, _EARLIEST * (since + room_after(control.stops, now)))
        timing = _JUMP_TIMING * control.bounds.tolerance * span
        head = min(head, length / (timing if error.rigid else _ELASTIC_TIMING * timing))
    return max(error.water, error.flows, head)


@rule
def _growth(clock: Clock, iterations: int) -> float:
    for many, growth in _GROWTH_AFTER:
        if iterations > many:
            return growth
    return _GROWTH if clock.earliest else _GROWTH_AFTER_RESTART
