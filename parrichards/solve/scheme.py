"""What a run needs from a numerical scheme."""

from dataclasses import dataclass
from typing import Protocol

from parrichards.arrays import Floats
from parrichards.flow.process import State


@dataclass
class Work:
    """The solver's counts, the same on every rank."""

    steps: int = 0
    failed_steps: int = 0
    nonlinear_iterations: int = 0
    linear_iterations: int = 0


@dataclass(frozen=True)
class Column:
    """One quantity that is recorded after steps."""

    path: str  # in the result file, such as "balance/inflow/top" or "probes/tensiometer/head"
    units: str


class Scheme(Protocol):
    """Every method is collective. A ParrichardsError is raised on all ranks or on none."""

    work: Work
    columns: list[Column]  # "balance/time", "balance/storage" and "balance/error" come first

    @property
    def time(self) -> float:
        """The case time that has been reached."""

    @property
    def unsteadiness(self) -> float | None:
        """While `advance` is still seeking the initial steady state: the rate of storage over the flow."""

    def advance(self, until: float) -> None:
        """Take one accepted step towards the output time `until`. Repeated calls land on it exactly."""

    def record(self) -> Floats:
        """The present value of each of the `columns`, the same on every rank."""

    def fields(self) -> dict[str, Floats]:
        """`head`, `theta`, `saturation` (own,) and `flux` (own, dim), at the start or an output time."""

    def save(self) -> State:
        """The state after the last accepted step. The arrays are valid until the next `advance`."""

    def restore(self, state: State) -> None:
        """Go on from a saved state, its time included."""

    def warnings(self) -> list[str]:
        """What the user should know about the run so far, such as a sink that the soil could not supply."""

    def close(self) -> None:
        """Free the PETSc objects."""
