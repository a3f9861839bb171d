"""One time step of the conservative scheme: propose it, solve it, estimate its error, and accept or repeat it."""

import math
from time import perf_counter

from parrichards.errors import SolverError
from parrichards.flow.equations import Equations
from parrichards.flow.process import State, Stateful, joint_state
from parrichards.flow.terms import DIRICHLET
from parrichards.jit import bind
from parrichards.parallel.memory import return_freed_memory
from parrichards.solve.clock import cut, is_exhausted, lengthen, restore_clock, save_clock, start_clock, stops_of
from parrichards.solve.control import Attempt, Control, judge_step, plan_step
from parrichards.solve.diagnosis import refuse_overfull, stalled_message
from parrichards.solve.estimate import TOLERANCE, ErrorEstimator
from parrichards.solve.history import History
from parrichards.solve.newton import Newton
from parrichards.solve.order import OrderControl
from parrichards.solve.quiet import QuietLayers
from parrichards.solve.scheme import Work
from parrichards.solve.tolerances import ToleranceControl

_SMOOTH_STEPS = 100  # at least, under forcing that varies smoothly: no error estimate sees a pulse that it steps over
_MONOTONE_AFTER = 2  # failures of one step: see `Terms.monotone`
_CRAWL_FAILURES, _CRAWL_PROGRESS = 2000, 1e-4  # so many unsolved steps within this share of the run end it


class Stepper:
    """Every method is collective."""

    def __init__(self, equations: Equations, history: History, newton: Newton, work: Work) -> None:
        self._equations, self._history, self._newton, self._work = equations, history, newton, work
        time = equations.case.time
        longest = time.end / _SMOOTH_STEPS if equations.system.terms.smooth.any() else math.inf
        self.clock, self._stops = start_clock(time, longest), stops_of(time, equations.forcing.breaks)
        tolerance = time.tolerance or TOLERANCE
        self._estimator = estimator = ErrorEstimator(equations, history, tolerance)
        self._attempt, self._order = Attempt(), OrderControl()
        accuracy = ToleranceControl.of(equations, estimator, tolerance)
        self._parts: list[Stateful] = [estimator, self._order, accuracy]
        control = Control(
            *(self._attempt, self.clock, self._stops, history.step, self._order, accuracy, newton.tolerances),
            *(estimator.bounds, estimator.found, equations.system.sums),
        )
        self._plan, self._judge = bind(plan_step, (control,), 1.0, 0), bind(judge_step, (control,), 0)
        self._has_heads, self._monotone = equations.forcing.has(DIRICHLET), equations.system.terms.monotone
        self._quiet = QuietLayers(equations, history, newton)
        self._picard = equations.case.solver.nonlinear == "picard"
        self._jumped = True  # whether the forcing has jumped since it was last set
        self._unsolved, self._unsolved_since = 0, 0.0
        self.tau = self.clock.step  # of the last accepted step

    def start(self) -> None:
        """The history holds the initial state."""
        self._estimator.start()

    def advance(self, until: float) -> None:
        """Take one accepted step towards the output time `until`."""
        newton, failures = self._newton, 0
        if self._quiet.due:
            self._quiet.survey()
            return_freed_memory()
        began = perf_counter()
        while True:
            self._plan(until, failures)
            self._begin()
            newton.timings["step"] += perf_counter() - began
            solved = self._solve()
            began = perf_counter()
            if solved:
                self._estimator.measure()
                if self._judge(newton.iterations):
                    break
            else:
                failures += 1
                self._monotone[0] = failures >= _MONOTONE_AFTER
                self._order.unsolved()
                self._cut_or_give_up(self._attempt.end)
            self._work.failed_steps += 1

        self._monotone[0] = False
        self._history.accept_step()
        for process in self._equations.processes:
            process.accept_step()
        self._jumped, self.tau = self._attempt.jumps, self._history.step.tau
        self._work.steps += 1
        newton.timings["step"] += perf_counter() - began

    def save(self) -> State:
        state = joint_state(self._parts)
        state.shared["clock"] = save_clock(self.clock)
        return state

    def restore(self, state: State) -> None:
        restore_clock(self.clock, self._stops, state.shared["clock"])
        for part in self._parts:
            part.restore(state)

    def _begin(self) -> None:
        """Set the attempt's forcing, its target and its first iterate."""
        attempt, history, forcing, now = self._attempt, self._history, self._equations.forcing, self.clock.now
        if self._jumped:
            forcing.set_after_jump(now, attempt.end)
            if self._has_heads and not self.clock.last:
                history.impose_heads()
            self._jumped = False
        forcing.set_before(now, attempt.end)
        for process in self._equations.processes:
            process.begin_step(history.step.tau, history.step.history_weight)
        # In a full domain with no head boundary, nothing would pull back a level that extrapolation lets drift.
        history.start_step(attempt.defect_share, attempt.extrapolates and self._newton.nonsingular)

    def _solve(self) -> bool:
        """Whether Newton's method converged. It goes on with more layers if the step has reached quiet ones."""
        while self._newton.solve(self._history.step.tau, self._picard and not self._order.gentle_steps):
            if not self._quiet.wake():
                return True
        return False

    def _cut_or_give_up(self, end: float) -> None:
        equations, clock, unit = self._equations, self.clock, self._equations.case.units.time
        length = end - clock.now
        refuse_overfull(equations, self._history.water, clock.now, length if clock.fixed else None)
        # A full domain that starts to drain must lose enough water for its first dry nodes to count as unsaturated.
        too_short = self._newton.met_singular and not (clock.fixed or clock.failures or clock.last)
        (lengthen if too_short else cut)(clock, end)
        self._unsolved, crawling = self._unsolved + 1, False
        if self._unsolved > _CRAWL_FAILURES:
            crawling = clock.now - self._unsolved_since < _CRAWL_PROGRESS * equations.case.time.end
            self._unsolved, self._unsolved_since = 0, clock.now
        if clock.fixed or is_exhausted(clock) or crawling:
            what = f"the step of {length:.3g} {unit} from t = {clock.now:.6g} {unit} did not converge"
            advice = (
                "Shorten time.step, or leave it out so that the steps adapt."
                if clock.fixed
                else "Check the soil and the conditions there, try closer nodes, and leave out any PETSc options."
            )
            raise SolverError(stalled_message(equations, what, self._history.head, advice))
