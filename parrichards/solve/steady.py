"""The steady state under the conditions at time zero, by pseudo-transient continuation.

The search takes backward-Euler steps with the forcing frozen, so it goes the way of a long run and finds the state that
such a run reaches. Only its end matters. So its steps may be far less accurate, they carry no mass defect, and they
grow until one of a hundred thousand years changes nothing.
"""

import numpy as np

from parrichards.arrays import listed
from parrichards.case.model import Time
from parrichards.errors import InputError, SolverError
from parrichards.flow.equations import Equations
from parrichards.flow.process import State
from parrichards.flow.terms import DIRICHLET, GRADIENT, HEAD_DEPENDENT, SEEPAGE
from parrichards.parallel.reduction import sums_and_maxima
from parrichards.solve.bdf import error_order, set_coefficients
from parrichards.solve.clock import accept, cut, is_exhausted, restore_clock, save_clock, start_clock, stops_of
from parrichards.solve.diagnosis import refuse_overfull, stalled_message
from parrichards.solve.estimate import ErrorEstimator, step_error
from parrichards.solve.history import History
from parrichards.solve.newton import Newton
from parrichards.solve.scheme import Work
from parrichards.solve.tolerances import bound_residual

_TOLERANCE = 1e-2  # of a step's RMS error in water content: just enough to keep to the path of a long run
_RESIDUAL, _LINEAR = 3e-4, 0.03  # how closely all steps but the last are solved, and their linear systems
_FIRST_STEP = 100.0  # seconds
_FOREVER = 3e12  # seconds, or a hundred thousand years: the longest step
# A step grows by at most so much after more than so many iterations, and otherwise by `_GROWTH`.
_GROWTH_AFTER = ((8, 1.0), (5, 1.5), (3, 3.0))
_GROWTH = 10.0
_STORING = 1e-10  # of the flow: the most that a steady state may still store
_STILL = 1e-9  # or, where nothing flows, the most by which a water content may change
_RESIDUAL_SHARE = 0.25  # of what it may store: the last step's residual, which must not be mistaken for storage
_MOST_STEPS, _MOST_FOREVERS = 5000, 50  # the search gives up after so many steps, or so many of the longest


class SteadySearch:
    """Every method is collective."""

    def __init__(self, equations: Equations, history: History, newton: Newton, work: Work) -> None:
        case = equations.case
        if not equations.forcing.has(DIRICHLET, SEEPAGE, *HEAD_DEPENDENT, GRADIENT):
            raise InputError(
                f"{case.name}: initial.steady needs a boundary whose flow depends on the head, such as a head or free "
                "drainage: with fluxes alone, no one state is steady. Add one, or give an initial head."
            )
        self._equations, self._history, self._newton, self._work = equations, history, newton, work
        self._estimator = ErrorEstimator(equations, history, _TOLERANCE)
        self._forever = _FOREVER * case.units.second
        time = Time(self._forever, np.empty(0))
        self._clock, self._stops = start_clock(time, self._forever), stops_of(time)
        self._clock.step = _FIRST_STEP * case.units.second
        self.found, self._flow = False, 0.0
        self.unsteadiness = 1.0  # the rate at which water is gained or lost anywhere, over the flow through the soil

    def advance(self) -> bool:
        """Take one step. Returns whether the history's present state is the steady one."""
        equations, history, newton, clock = self._equations, self._history, self._newton, self._clock
        while True:
            last, step = clock.step >= self._forever, history.step
            set_coefficients(step, clock.step, clock.last, clock.earliest, False)
            for process in equations.processes:
                process.begin_step(step.tau, 0.0)
            history.start_step(0.0, False)
            residual, failures = (
                (self._final_residual(), 2 * clock.failures + 1) if last else (_RESIDUAL, clock.failures)
            )
            bound_residual(newton.tolerances, residual, _LINEAR, failures)
            if newton.solve(step.tau):
                break
            refuse_overfull(equations, history.water, 0.0)
            cut(clock, clock.now + clock.step)
            self._work.failed_steps += 1
            if is_exhausted(clock):
                raise self._failure("its steps could not be solved")

        equations.system.nodal.residual[:] = 0.0  # so that the history takes the retention curves' own water
        self._estimator.measure()
        error = step_error(self._estimator.bounds, self._estimator.found, False).water
        history.accept_step()
        for process in equations.processes:
            process.accept_step()
        growth = next((growth for many, growth in _GROWTH_AFTER if newton.iterations > many), _GROWTH)
        accept(clock, clock.now + clock.step, error, error_order(step), growth, False)
        self._work.steps += 1
        self.found = self._has_settled(step.tau) and last
        if not self.found and (self._work.steps >= _MOST_STEPS or clock.now > _MOST_FOREVERS * self._forever):
            raise self._failure("the soil never stops gaining or losing water")
        return self.found

    def save(self) -> State:
        return State(shared={"search": np.array([*save_clock(self._clock), self._flow, self.unsteadiness, self.found])})

    def restore(self, state: State) -> None:
        """A release that did not save the search wrote no checkpoint until it was over."""
        self.found = "search" not in state.shared or bool(state.shared["search"][-1])
        if not self.found:
            restore_clock(self._clock, self._stops, state.shared["search"][:-3])
            self._flow, self.unsteadiness = listed(state.shared["search"][-3:-1])

    def _final_residual(self) -> float:
        """The residual may be as large as what a steady state may store, since so long a step magnifies rounding."""
        stored = _STORING * self._flow * self._forever / self._equations.volume
        return min(_STILL + _RESIDUAL_SHARE * stored, _RESIDUAL)

    def _has_settled(self, length: float) -> bool:
        """Whether the rate of storage, `sum V |change in theta| / length`, is negligible beside the flow."""
        system, network = self._equations.system, self._equations.network
        change = np.abs(system.nodal.water - system.nodal.target)
        found = np.array([network.volume @ change / length, np.abs(system.terms.rate).sum() / 2, change.max(initial=0)])
        sums_and_maxima(network.halo.comm, found, 2)
        storing, self._flow, largest = listed(found)
        self.unsteadiness = storing / max(storing, self._flow) if storing else 0.0
        return self.unsteadiness <= _STORING or largest < _STILL

    def _failure(self, reason: str) -> SolverError:
        what = f"no steady state was found for initial.steady: {reason}"
        advice = (
            "Check that the inflows at t = 0 can leave the soil, or spin up with a transient run and initial.result."
        )
        return SolverError(stalled_message(self._equations, what, self._history.head, advice))
