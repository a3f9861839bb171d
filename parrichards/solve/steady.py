"""The steady state under the conditions at time zero, by pseudo-transient continuation.

The search is an ordinary run with the forcing frozen, so it finds the state that a long run reaches. Only its end
matters, so its steps may be far less accurate, and they grow until the soil stores nothing more.
"""

import math

import numpy as np

from parrichards.case.model import Time
from parrichards.errors import InputError, SolverError
from parrichards.flow.equations import Equations
from parrichards.flow.process import State
from parrichards.flow.terms import CAUCHY, DIRICHLET, FLOW, GRADIENT, SEEPAGE
from parrichards.parallel.reduction import sums_and_maxima
from parrichards.solve.clock import Clock
from parrichards.solve.diagnosis import stalled_message
from parrichards.solve.history import History
from parrichards.solve.newton import Newton
from parrichards.solve.scheme import Work
from parrichards.solve.stepper import Stepper

TOLERANCE = 3e-3
_FIRST_STEP = 100.0  # seconds
_FOREVER = 3e12  # seconds: a hundred thousand years
_STORING = 1e-9  # of the largest flow: the most that a steady state may still store
_STILL = 1e-9  # or, where nothing flows, the most by which a water content may change in a step
_MOST_STAGES = 6  # each ten times as long as the last


class SteadySearch:
    """Every method is collective."""

    def __init__(self, equations: Equations, history: History, newton: Newton, work: Work) -> None:
        case = equations.case
        if not equations.forcing.has(DIRICHLET, SEEPAGE, CAUCHY, GRADIENT):
            raise InputError(
                f"{case.name}: initial.steady needs a boundary whose flow depends on the head, such as a head or free "
                "drainage: with fluxes alone, no one state is steady. Add one, or give an initial head."
            )
        self._equations, self._history = equations, history
        self._stages = _FOREVER * case.units.second * 10.0 ** np.arange(_MOST_STAGES)
        clock = Clock(Time(_FIRST_STEP * case.units.second, self._stages))
        clock.step = _FIRST_STEP * case.units.second
        self._stepper = Stepper(equations, history, newton, work, clock, TOLERANCE, frozen=True)
        self._stepper.start()
        self.imbalance = 1.0  # the rate of storage, wherever it is, over the largest flow

    def advance(self) -> bool:
        """Take one step. Returns whether the history's present state is the steady one."""
        equations, history, clock = self._equations, self._history, self._stepper.clock
        began, until = clock.now, float(self._stages[np.searchsorted(self._stages, clock.now, "right")])
        self._stepper.advance(until)
        change = np.abs(history.water - history.ring.water[history.now - 1])
        found = np.array([equations.network.volume @ change, change.max(initial=0.0)])
        sums_and_maxima(equations.network.halo.comm, found, 1)
        storing, flow = found[0] / (clock.now - began), np.abs(equations.system.terms.budget[:, FLOW]).max()
        self.imbalance = float(min(storing / flow, 1.0)) if flow else math.ceil(min(storing, 1.0))
        if clock.now < until:
            return False
        if self.imbalance <= _STORING or found[1] < _STILL:
            return True
        if until == self._stages[-1]:
            advice = "Check that the inflows at t = 0 can leave, or spin up with a transient run and initial.result."
            what = "no steady state was found for initial.steady: the soil never stops gaining or losing water"
            raise SolverError(stalled_message(equations, what, history.head, advice))
        return False

    def save(self) -> State:
        return self._stepper.save()

    def restore(self, state: State) -> None:
        self._stepper.restore(state)
