"""The default scheme, as a run sees it."""

from contextlib import ExitStack

import numpy as np

from parrichards.arrays import Floats
from parrichards.case.model import Case
from parrichards.flow.balance import Balance
from parrichards.flow.darcy import darcy_flux
from parrichards.flow.equations import Equations
from parrichards.flow.initial import initial_head
from parrichards.flow.medium import water_at
from parrichards.flow.process import State, Stateful, joint_state
from parrichards.nodes.network import Network
from parrichards.parallel.memory import return_freed_memory
from parrichards.solve.history import History
from parrichards.solve.newton import Newton
from parrichards.solve.options import PetscOptions
from parrichards.solve.scheme import Column, Work
from parrichards.solve.steady import SteadySearch
from parrichards.solve.stepper import Stepper


class Conservative:
    """A `Scheme`. `petsc_options` are the command line's, and override the case's."""

    def __init__(self, case: Case, network: Network, start_head: Floats | None = None, petsc_options: str = "") -> None:
        self.work = Work()
        self._equations = equations = Equations(case, network)
        self._balance = Balance(equations)
        self.columns = [Column(*column) for column in self._balance.columns]
        self._history = history = History(equations, self._balance)
        head = initial_head(equations) if start_head is None else start_head
        self._options = PetscOptions(f"{case.solver.petsc} {petsc_options}")
        with ExitStack() as undo:  # a PETSc solver that outlived Python would crash it on the way out
            undo.callback(self._options.close)
            self._newton = newton = Newton(equations, self._options, self.work)
            undo.callback(newton.close)
            steady = case.initial.steady and start_head is None
            self._search = SteadySearch(equations, history, newton, self.work) if steady else None
            self.timings = newton.timings
            self._stepper = Stepper(equations, history, newton, self.work)
            self._at_output = self._crowded = True
            self._start(head)
            undo.pop_all()

    @property
    def time(self) -> float:
        return self._stepper.clock.now

    @property
    def assembled_nodes(self) -> int:
        """On this rank, summed over all assemblies. Quiet nodes do not count."""
        return self._newton.assemble.nodes

    @property
    def unsteadiness(self) -> float | None:
        return self._search.unsteadiness if self._search and not self._search.found else None

    def advance(self, until: float) -> None:
        if self._crowded:
            self._make_room()
        if self._search is None or self._search.found:
            self._stepper.advance(until)
            self._at_output = self._stepper.clock.now == until
        elif self._search.advance():
            self.work.steps = self.work.failed_steps = 0
            self._start(self._history.head.copy())

    def record(self) -> Floats:
        history, tau = self._history, self._stepper.tau
        return self._balance.row(self.time, self._water(), history.head, history.cumulative, tau)

    def fields(self) -> dict[str, Floats]:
        self._newton.rest()
        if self._crowded:
            self._make_room()
        self._crowded = True
        equations, head, nodal = self._equations, self._history.head, self._equations.system.nodal
        nodal.head[: len(head)] = head
        equations.network.halo.exchange(nodal.head)
        flux = darcy_flux(equations.for_output())
        theta_r = equations.soils.mean("theta_r")
        water = self._balance.soil_water(water_at(equations.system.medium, head), head)
        saturation = np.minimum(water / (equations.soils.mean("theta_s") - theta_r), 1.0)
        return {"head": head, "theta": theta_r + water, "saturation": saturation, "flux": flux}

    def save(self) -> State:
        return joint_state(self._parts())

    def restore(self, state: State) -> None:
        for part in self._parts():
            part.restore(state)
        for process in self._equations.processes:
            process.searching = self.unsteadiness is not None
        self._at_output = self.time in self._equations.case.time.outputs

    def warnings(self) -> list[str]:
        of_processes = [warning for process in self._equations.processes for warning in process.warnings()]
        return [*self._balance.shortfalls(self._history.cumulative), *of_processes, *self._options.unused()]

    def close(self) -> None:
        self._newton.close()
        self._options.close()

    def _make_room(self) -> None:
        """Give back what the set-up or the last output no longer needs."""
        if not self._equations.lists_edges:
            self._equations.network.forget("edges", "subfaces")
        return_freed_memory()
        self._crowded = False

    def _parts(self) -> list[Stateful]:
        """All that has state to keep in a checkpoint."""
        search = [self._search] if self._search else []
        return [self._history, self._balance, self._stepper, *search, *self._equations.processes]

    def _start(self, head: Floats) -> None:
        """Take these heads for the initial state, and assemble the flows that it has."""
        nodal = self._equations.system.nodal
        for process in self._equations.processes:
            process.searching = self.unsteadiness is not None
            process.start(head)
        self._history.reset(head)  # after the processes, which may have changed the retention curves
        if self.unsteadiness is None:
            self._stepper.start()
        nodal.head[: len(head)], nodal.target[:] = head, self._history.water
        for process in self._equations.processes:
            process.begin_step(self._stepper.tau, 0.0)
        self._newton.assemble(self._stepper.tau)
        self._balance.start(self._water(), self._history.head)

    def _water(self) -> Floats:
        """At an output the storage is the retention curves', so that the balance there tests the solution."""
        history = self._history
        return water_at(self._equations.system.medium, history.head) if self._at_output else history.water
