"""Order control: whether a step is BDF2 or backward Euler, and how much of the mass defect it makes good.

Both the history term and the mass defect enter a step as sources. A full node has no room for them, so they can become
false pressure, and the more of it the shorter the step. Backward Euler without them obeys the maximum principle.

If the mass defect has the volume D and arose at the rate r, a step of length dt makes good the share

    defect_share = min(1, _DEFECT_PACE r dt / D)
"""

import numpy as np

from parrichards.arrays import listed
from parrichards.compiled.record import Record, record
from parrichards.flow.process import State
from parrichards.jit import rule
from parrichards.solve.bdf import history_weight
from parrichards.solve.estimate import StepError

_MOST_HISTORY_LOSS = 0.75  # the share of a drying node's water that the history term may take
_EULER_AFTER_FAILURE = 4  # steps, from one that could not be solved
_EULER_AFTER_JUMP = 2  # steps, from a jump of the pressure: the next one's history still has it
_DEFECT_PACE = 2.0  # a defect is made good at most this many times as fast as it arose
_DEFECT_AFTER_FAILURE = 0.1  # the largest share of the defect that those first steps make good


@record
class OrderControl(Record):
    loss: float  # the largest share of its water that a node lost in the last step
    defect: float  # the volume of the mass defect,
    defect_rate: float  # and how fast it arose
    euler_steps: int  # that are still to be taken
    gentle_steps: int  # of those, the ones that follow a failure to converge
    defer: bool  # whether this step leaves the whole defect to later ones
    reduced: bool  # whether this step is being repeated because of false pressure

    def unsolved(self) -> None:
        self.euler_steps = self.gentle_steps = _EULER_AFTER_FAILURE

    def save(self) -> State:
        order = np.array([self.euler_steps, self.gentle_steps, self.defect, self.defect_rate], float)
        return State(shared={"drying": np.array([self.loss]), "order": order})

    def restore(self, state: State) -> None:
        self.loss = float(state.shared["drying"][0])
        euler, gentle, self.defect, self.defect_rate = listed(state.shared.get("order", np.zeros(4)))
        self.euler_steps, self.gentle_steps = int(euler), int(gentle)


@rule
def allows_second_order(order: OrderControl, ratio: float) -> bool:
    """For a step `ratio` times as long as the last."""
    return not order.euler_steps and history_weight(ratio) * order.loss < _MOST_HISTORY_LOSS


@rule
def defect_share(order: OrderControl, length: float, output: bool) -> float:
    """An output's balance must close, so its step takes the whole defect, unless that has broken the range."""
    if order.defer or output:
        return 0.0 if order.defer else 1.0
    most = _DEFECT_AFTER_FAILURE if order.gentle_steps else 1.0
    return min(most, _DEFECT_PACE * length * order.defect_rate / order.defect) if order.defect else most


@rule
def reduce_order(order: OrderControl, error: StepError, second_order: bool, jumped: bool) -> bool:
    """Whether a solved step may hold false pressure that a repeat would not. If `jumped`, a head has."""
    if not (error.out_of_range or (jumped and error.filled and second_order)) or order.defer:
        return False
    order.defer = order.reduced and error.out_of_range
    order.euler_steps, order.reduced = max(order.euler_steps, _EULER_AFTER_JUMP), True
    return True


@rule
def carry_order(order: OrderControl, error: StepError, length: float, share: float, defect: float) -> None:
    """After a step that made good this `share` of the defect, and left a new `defect`, whose rate adds to the older."""
    left = (1 - share) * order.defect
    order.defect_rate = (order.defect_rate if left else 0.0) + defect / length
    order.defect = left + defect
    order.loss, order.defer, order.reduced = error.loss, False, False
    order.euler_steps, order.gentle_steps = max(order.euler_steps - 1, 0), max(order.gentle_steps - 1, 0)
