"""Step control: the length of each step, and where steps must land. It knows no physics.

After a step of length `dt` whose error was `e` times its bound, and goes as the power `p` of the length, the next is

    dt_next = SAFETY * dt * e^(-1 / p)
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from parrichards.arrays import Floats, listed
from parrichards.case.model import Time
from parrichards.compiled.record import Record, record
from parrichards.jit import rule

_SAME = 1e-13  # times this close, relatively, are one
_FIRST_STEP = 1e-5  # of the run
_SAFETY, _SAFETY_AFTER_REJECTION = 0.9, 0.8  # a step aims below its bound, so that few are rejected
_STRETCH = 1.1  # a step grows by this much to land, sooner than leave a sliver
_SLIVER = 0.1  # of a fixed step: a shorter one restarts the integration
_DEEPEST_CUT, _DEEPEST_FIRST_CUT = 0.2, 0.01  # for an error; the first step after a restart is only a guess
_UNSOLVED_CUT = 0.3  # the factor on a step whose iteration did not converge
_TOO_SHORT = 100.0
_MOST_FAILURES = 24  # in a row, which shorten a step a million million times
_DAMPED_BELOW = 1.5  # times the step taken: an ideal length above this shows that the steps are still growing
_OPENING_GROWTH = 10.0  # from one restart's first step to the next one's
_ROUNDING = 1e-9  # of a step: it lands on a stop that only the rounding of earlier steps has put out of its reach
_LEAST_ERROR = 1e-12  # over its bound, so that an exact step's error can be divided by
_SHORTEST = 10 * _SAME  # of the time: a shorter step could not be told from none


@rule
def root(value: float, order: int) -> float:
    """The first, second or third root, to 0.2%, by arithmetic that every processor rounds alike.

    Ranks whose libraries rounded a power differently would keep different clocks.
    """
    if order < 3:
        return math.sqrt(value) if order == 2 else value
    guess, factor = 1.0, value
    for _ in range(4):  # 1/3 = 1/4 + 1/16 + 1/64 + ...
        factor = math.sqrt(math.sqrt(factor))
        guess *= factor
    return (2 * guess + value / (guess * guess)) / 3


class Stops(NamedTuple):
    """The times on which steps land. Each array rises, and ends with infinity."""

    breaks: Floats  # of the forcing
    all: Floats  # with the outputs


def stops_of(time: Time, breaks: Sequence[float] | Floats = ()) -> Stops:
    return Stops(np.sort([*breaks, math.inf]), np.sort([*breaks, *time.outputs, math.inf]))


@record
class Clock(Record):
    """Errors are given to its functions as multiples of their bound."""

    now: float
    step: float  # the length that the next one aims at
    last: float  # the lengths of the last two steps, or zero for those before the last restart
    earliest: float
    opening: float  # what the first step after the last restart should have been,
    ideal: float  # and what the last step should have been
    longest: float
    failures: int  # since the last accepted step
    fixed: bool


def start_clock(time: Time, longest: float = math.inf) -> Clock:
    longest = time.step or min(time.max_step or math.inf, longest)
    step = time.step or min(_FIRST_STEP * time.end, longest)
    return Clock(step=step, opening=step, ideal=step, longest=longest, fixed=time.step is not None)


@rule
def _place_after(times: Floats, time: float) -> int:
    """By bisection, the first of the times that is distinctly later."""
    low, high = 0, len(times) - 1
    while low < high:
        middle = (low + high) // 2
        low, high = (low, middle) if times[middle] > time * (1 + _SAME) else (middle + 1, high)
    return low


@rule
def propose(clock: Clock, stops: Stops, until: float) -> tuple[float, bool, bool]:
    """The next step's end; whether that is `until` or a break; and whether it is a break."""
    jump = float(stops.breaks[_place_after(stops.breaks, clock.now)])
    stop, jumps = (until, jump <= until * (1 + _SAME)) if jump >= until * (1 - _SAME) else (jump, True)
    left = stop - clock.now
    if left <= min(clock.step * (1.0 if clock.fixed or clock.failures else _STRETCH), clock.longest) * (1 + _ROUNDING):
        return stop, True, jumps
    if not clock.fixed and left < 2 * clock.step:  # two equal steps are better than a long one and a sliver
        return clock.now + left / 2, False, False
    return clock.now + clock.step, False, False


@rule
def room_after(stops: Stops, time: float) -> float:
    """The time from this one to the next output or break."""
    return float(stops.all[_place_after(stops.all, time)]) - time


@rule
def since_break(stops: Stops, time: float) -> float:
    """The time since the last break, or since the start."""
    place = _place_after(stops.breaks, time)
    return time - (float(stops.breaks[place - 1]) if place else 0.0)


@rule
def accept(clock: Clock, end: float, error: float, order: int, growth: float, jumps: bool) -> None:
    """`error` goes as the step to the power `order`; the next step is at most `growth` times as long."""
    taken = end - clock.now
    ideal = wanted = taken * _SAFETY / root(max(error, _LEAST_ERROR), order)
    if order == 3:  # the error swings as a front passes each node, and a step that follows it is rejected
        if clock.ideal < _DAMPED_BELOW * taken:
            wanted = min(ideal, math.sqrt(ideal * clock.ideal))
        clock.ideal = ideal
    if not clock.last:
        clock.opening = min(wanted, _OPENING_GROWTH * max(taken, clock.opening))
    if not clock.fixed:
        clock.step = min(wanted, taken * (min(growth, 1.0) if clock.failures else growth), clock.longest)
        if jumps:
            clock.step = min(clock.opening, clock.longest)
    # A sliver of a step, between two close stops, is no base to extrapolate from.
    restarts = jumps or (clock.fixed and taken < _SLIVER * clock.step)
    clock.last, clock.earliest = (0.0, 0.0) if restarts else (taken, clock.last)
    clock.now, clock.failures = end, 0


@rule
def reject(clock: Clock, end: float, error: float, order: int) -> None:
    """Shorten a step that was too inaccurate."""
    deepest = _DEEPEST_FIRST_CUT if order == 1 else _DEEPEST_CUT
    clock.step = (end - clock.now) * max(_SAFETY_AFTER_REJECTION / root(error, order), deepest)
    clock.failures += 1


def cut(clock: Clock, end: float) -> None:
    """Shorten a step that could not be solved."""
    clock.step = (end - clock.now) * _UNSOLVED_CUT
    clock.failures += 1


def lengthen(clock: Clock, end: float) -> None:
    """Lengthen a step that could not be solved because it was too short."""
    clock.step = min((end - clock.now) * _TOO_SHORT, clock.longest)
    clock.failures += 1


def is_exhausted(clock: Clock) -> bool:
    return clock.failures > _MOST_FAILURES or clock.step < _SHORTEST * clock.now


def save_clock(clock: Clock) -> Floats:
    return np.array([clock.now, clock.step, clock.opening, clock.ideal, clock.last, clock.earliest])


def restore_clock(clock: Clock, stops: Stops, saved: Floats) -> None:
    clock.now, step, clock.opening, clock.ideal, clock.last, clock.earliest = listed(saved)
    clock.step = clock.longest if clock.fixed else min(step, clock.longest)
    # A run that ended on a break, and was then extended, did not know of the break.
    if (np.abs(stops.breaks - clock.now) <= _SAME * clock.now).any():
        clock.last = clock.earliest = 0.0
