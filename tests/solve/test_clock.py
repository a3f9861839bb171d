import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from parrichards.case.model import Time
from parrichards.jit import bind, strict_kernel
from parrichards.solve.bdf import Bdf, set_coefficients
from parrichards.solve.clock import accept, propose, restore_clock, root, save_clock, start_clock, stops_of

TIMES = st.lists(st.floats(1e-3, 0.999), max_size=6)


def march(clock, stops, outputs, errors):
    landed = []
    for until in outputs:
        while clock.now < until:
            end, _, jumps = propose(clock, stops, until)
            assert clock.now < end <= until
            accept(clock, end, errors.uniform(0, 1), 3, 2.0, jumps)
            landed.append((end, jumps))
    return landed


@given(TIMES, TIMES, st.sampled_from([None, 0.013]), st.sampled_from([None, 0.05]))
def test_steps_land_on_every_output_and_break(outputs, breaks, step, longest):
    outputs = sorted({*outputs, 1.0})
    time = Time(1.0, np.array(outputs), step=step, max_step=longest)
    ends, jumps = np.transpose(march(start_clock(time), stops_of(time, breaks), outputs, np.random.default_rng(0)))
    assert set(outputs) <= set(ends)
    assert all(np.isclose(ends[jumps == 1], jump, rtol=1e-12, atol=0).any() for jump in breaks)
    assert np.diff(ends, prepend=0).max() <= (step or longest or 1) * (1 + 1e-8)


def test_a_fixed_step_leaves_no_sliver_from_rounding():
    time = Time(3.0, np.array([3.0]), step=1e-3)
    assert len(march(start_clock(time), stops_of(time), [1.0, 3.0], np.random.default_rng(0))) == 3000


def test_a_saved_clock_goes_on_alike():
    time = Time(1.0, np.array([1.0]))
    first, second, stops = start_clock(time), start_clock(time), stops_of(time, [0.7])
    march(first, stops, [0.5], np.random.default_rng(0))
    restore_clock(second, stops, save_clock(first))
    assert march(first, stops, [1], np.random.default_rng(1)) == march(second, stops, [1], np.random.default_rng(1))


@strict_kernel
def one_step(clock, stops, step, error):
    end, _, jumps = propose(clock, stops, 1.0)
    set_coefficients(step, end - clock.now, clock.last, clock.earliest, True)
    accept(clock, end, error, 3, 2.0, jumps)


def test_compiled_rules_round_exactly_as_python_does():
    """So ranks on unlike processors keep the same clock."""
    time, errors = Time(1.0, np.array([1.0]), max_step=0.003), np.random.default_rng(0)
    ours, pythons = ((start_clock(time), stops_of(time, [0.1, 0.35]), Bdf()) for _ in range(2))
    compiled = bind(one_step, ours, 1.0)
    while pythons[0].now < 1:
        compiled(error := errors.uniform(0, 1))
        one_step.py_func(*pythons, error)
        assert repr(ours) == repr(pythons)


@given(st.floats(0.1, 2), st.floats(0.1, 2), st.floats(0.1, 2))
def test_the_formula_is_exact_for_a_parabola(step, last, earliest):
    new, now, before, first = np.polyval([3, -2, 1], [step, 0, -last, -last - earliest])
    set_coefficients(rule := Bdf(), step, last, earliest, True)
    assert now + rule.history_weight * (now - before) + rule.tau * (6 * step - 2) == pytest.approx(new)
    assert now + rule.last_weight * (now - before) + rule.earlier_weight * (before - first) == pytest.approx(new)


@given(st.floats(-12, 6), st.sampled_from([1, 2, 3]))
def test_roots_are_close(exponent, order):
    assert root(10**exponent, order) == pytest.approx(10 ** (exponent / order), rel=2e-3)
