"""How closely each step's equations are solved.

The next step makes good what an iteration leaves unbalanced, so an ordinary step needs no more accuracy than its error
in time. An output must close the water balance. Under pressure, a small residual can be a large error of the head.
"""

import math

import numpy as np

from parrichards.arrays import listed
from parrichards.compiled.record import Record, record
from parrichards.flow.equations import Equations
from parrichards.flow.process import State
from parrichards.jit import rule
from parrichards.solve.estimate import ErrorEstimator, StepError

_RESIDUAL = 0.25  # of the step's tolerance
_HEAD, _HEAD_OF_STEP = 5.0, 0.5  # metres times the tolerance; but at most this share of a step's bound on the head
_RESIDUAL_HEAD = 0.3  # of the bound on the head, since a residual has to pass several nodes on its way out
_CLOSE_TIGHTENING, _CLOSE_TIGHT_ITERATIONS = 0.01, 6  # for a step that is solved closely
_IMBALANCE_OF_NET, _IMBALANCE_OF_VOLUME = 5e-8, 1e-12  # a twentieth and a hundredth of what a run may lose
_FIXED_RESIDUAL, _FIXED_TIGHT_ITERATIONS = 1e-12, 200  # so that fixed steps give the same eight digits on any ranks
_FLOWS_MATTER = 0.1  # the error in the flows, over its bound, from which the imbalance is bounded too
_HEADS_MATTER = 0.3  # the error in the pressure heads, over its bound, from which they must settle
_TIGHT_ITERATIONS = 4
_ITERATIONS, _MOST_ITERATIONS, _FIXED_ITERATIONS = 12, 1000, 2000  # at first, after failures, and in a fixed step
_LINEAR, _LINEAR_UNDER_PRESSURE = 0.1, 0.01  # the loosest relative tolerances of a linear solve


@record
class Tolerances(Record):
    """The bounds that an iterate must meet. `convergence.py` states the test."""

    rms: float  # on the RMS of the scaled residuals, which are water contents
    imbalance: float  # on the error of the whole domain's water balance in this step, as a volume
    head: float  # on the estimated error of any positive pressure head
    tightening: float  # the factor on `rms` and `head` during the first `tight_iterations`
    tight_iterations: int
    most_iterations: int
    linear: float  # the loosest relative tolerance of a linear solve
    residual_head: float  # on the residual heads of `flow/norms.py`, as a share of `head`
    may_skip: bool  # whether a first iterate can do; under pressure, a short step's residual hides its error
    settle: bool  # whether the last change of the pressure heads must itself be within `head`


@rule
def bound_residual(chosen: Tolerances, rms: float, linear: float, failures: int) -> None:
    """Bound nothing else. A shorter step does not help a saturated start, so `failures` allow more iterations."""
    chosen.rms, chosen.linear, chosen.tightening, chosen.tight_iterations = rms, linear, 1.0, _TIGHT_ITERATIONS
    chosen.imbalance = chosen.head = chosen.residual_head = math.inf
    chosen.most_iterations = min(_ITERATIONS * (1 + failures) * (1 + failures), _MOST_ITERATIONS)
    chosen.may_skip, chosen.settle = True, False


@record
class ToleranceControl(Record):
    """What each step's `Tolerances` follow from: the case, and what the last steps found."""

    tolerance: float  # of a step
    head: float
    little: float  # a volume of water that does not matter
    volume: float  # of the domain
    ponds: bool
    iterative: bool  # the linear solves of a column are exact
    flows_limit: bool  # whether the error in the flows sets the steps,
    heads_limit: bool  # or that in the pressure heads
    pressurised: bool
    moved: float  # as in the last step's `StepError`
    net: float

    @classmethod
    def of(cls, equations: Equations, estimator: ErrorEstimator, tolerance: float) -> "ToleranceControl":
        return cls(
            tolerance=tolerance,
            head=min(_HEAD * tolerance * equations.case.units.metre, _HEAD_OF_STEP * estimator.head_tolerance),
            little=estimator.little,
            volume=equations.volume,
            ponds=bool(equations.ponds),
            iterative=equations.case.domain.dim > 1,
        )

    def save(self) -> State:
        kept = np.array([self.flows_limit, self.pressurised, self.moved, self.net])
        return State(shared={"tolerances": kept, "heads_limit": np.array([self.heads_limit], float)})

    def restore(self, state: State) -> None:
        flows_limit, pressurised, self.moved, self.net = listed(state.shared.get("tolerances", np.zeros(4)))
        self.flows_limit, self.pressurised = bool(flows_limit), bool(pressurised)
        self.heads_limit = bool(state.shared.get("heads_limit", [0])[0])


@rule
def choose_tolerances(
    chosen: Tolerances, control: ToleranceControl, fixed: bool, closes: bool, close: bool, failures: int
) -> None:
    """For a step that is `fixed`, `closes` the balance or must be solved `close`ly, after so many failures."""
    bound_residual(chosen, _RESIDUAL * control.tolerance, _LINEAR, failures)
    chosen.head = control.head
    if closes or fixed:
        # A pond's water is in the flows and not in the soil, so the net flow is no measure of the soil's gain.
        of_net = 0.0 if control.ponds else _IMBALANCE_OF_NET * control.net
        chosen.imbalance = of_net + _IMBALANCE_OF_VOLUME * control.volume
    elif control.flows_limit:
        # Saturated soil passes an imbalance on to a head boundary. There it would look like the error of too long
        # a step, which no shorter one cures.
        chosen.imbalance = control.tolerance * (control.little + control.moved)
    if control.pressurised:
        chosen.linear, chosen.residual_head = _LINEAR_UNDER_PRESSURE, _RESIDUAL_HEAD
        chosen.may_skip, chosen.settle = False, control.heads_limit
    if fixed:
        chosen.tightening = min(_FIXED_RESIDUAL / chosen.rms, 1.0)
        chosen.tight_iterations, chosen.most_iterations = _FIXED_TIGHT_ITERATIONS, _FIXED_ITERATIONS
    elif closes or close:
        chosen.tightening, chosen.tight_iterations = _CLOSE_TIGHTENING, _CLOSE_TIGHT_ITERATIONS


@rule
def observe(control: ToleranceControl, error: StepError) -> None:
    """After each solved step, accepted or not."""
    control.flows_limit, control.pressurised = error.flows > max(error.water, _FLOWS_MATTER), error.pressurised
    # The residual hardly shows the heads' error in a tight soil. Extrapolated, it would grow from step to step.
    control.heads_limit = control.iterative and error.head > max(error.water, error.flows, _HEADS_MATTER)
