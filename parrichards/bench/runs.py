"""What is known of one measured run, by any solver."""

import math
from dataclasses import dataclass, field

NAN = math.nan


@dataclass(frozen=True)
class Run:
    """Seconds are wall time on the slowest rank, and memory is bytes on the largest. What is not known is NaN."""

    solver: str
    nodes: int
    process_seconds: float
    solve_seconds: float
    nonlinear_iterations: int
    linear_iterations: float = NAN
    steps: float = NAN
    ranks: int = 1
    most_nodes: float = NAN  # on one rank
    setup_seconds: float = NAN
    assembly_seconds: float = NAN
    linear_seconds: float = NAN
    exchange_seconds: float = NAN
    output_seconds: float = NAN
    peak_memory: float = NAN
    start_memory: float = NAN  # the part that does not grow with the nodes: libraries and kernels
    water_lost: float = NAN
    rmse: float = NAN
    crowded: bool = False  # ranks shared cores, so that the times mean nothing
    note: str = ""
    counted: dict[str, float] = field(default_factory=dict)  # by the probe `counts`

    @property
    def microseconds(self) -> float:
        """The solve's time for each node and nonlinear iteration."""
        return 1e6 * self.solve_seconds / (self.nodes * self.nonlinear_iterations)

    @property
    def cube(self) -> str:
        """The size of a cubic lattice, such as 33^3."""
        return f"{round(self.nodes ** (1 / 3))}^3"

    @property
    def bytes_a_node(self) -> float:
        """The largest rank's peak memory above that of the libraries, for each of its nodes."""
        return (self.peak_memory - self.start_memory) / self.most_nodes
