"""The published scheme, as a run sees it: fixed backward Euler steps in the Kirchhoff variable."""

from dataclasses import replace

import numpy as np

from parrichards.arrays import Floats
from parrichards.case.model import Case
from parrichards.case.wording import length_to
from parrichards.errors import SolverError
from parrichards.flow.forcing import just_before
from parrichards.flow.paper.equations import PaperEquations
from parrichards.flow.paper.limits import stencil_size
from parrichards.flow.paper.transform import STUCK
from parrichards.nodes.network import Network
from parrichards.solve.clock import accept, propose, restore_clock, save_clock, start_clock, stops_of
from parrichards.solve.diagnosis import worst_node
from parrichards.solve.options import PetscOptions
from parrichards.solve.picard import Picard
from parrichards.solve.scheme import Column, State, Work

_DEFAULT_STEPS = 2000  # in a run that sets no step
_MOST_FAILURES = 12  # beyond those that progress has made up for; the step is then 1/4096 of its length, or crawls
_FAILURES_A_STEP = 4  # that a full step's progress makes up for
_SLIVER = 1e-5  # of a step: a gap this small before an output is the rounding of many steps, and joins the last
# A run is said to have lost water if its error passes this share of the largest flow, and this share of the storage.
_NOTABLE_OF_FLOW, _NOTABLE_OF_STORAGE = 1e-3, 1e-9


class Paper:
    """A `Scheme`. `petsc_options` are the command line's, and override the case's."""

    unsteadiness = None

    def __init__(self, case: Case, network: Network, start_head: Floats | None = None, petsc_options: str = "") -> None:
        self.work = Work()
        self._case, self._network = case, network
        self._equations = equations = PaperEquations(case, network)
        head = equations.initial_head() if start_head is None else start_head
        self._phi = equations.system.before
        self._phi[:] = equations.transform.phi(head, equations.own)
        step = case.time.step or min(case.time.max_step or np.inf, case.time.end / _DEFAULT_STEPS)
        self._clock, self._stops = start_clock(replace(case.time, step=step)), stops_of(case.time, equations.breaks)
        self._inflows: Floats = np.zeros(len(case.boundaries))
        self._start = self._measure()[:1]
        self._stuck_steps: Floats = np.zeros(1)
        self._failures = 0.0
        self.columns = _columns(case)
        self._options = PetscOptions(f"{case.solver.petsc} {petsc_options}")
        try:
            self._picard = Picard(equations, self._options, self.work)
        except BaseException:
            self._options.close()
            raise

    @property
    def time(self) -> float:
        return self._clock.now

    def advance(self, until: float) -> None:
        """A step whose iteration does not settle is halved; the next one has the full length again.

        The run fails once the failed tries outrun its progress, so that it does not crawl.
        """
        equations, picard, end = self._equations, self._picard, propose(self._clock, self._stops, until)[0]
        if until - end < _SLIVER * self._clock.step:
            end = until
        while True:
            step = end - self.time
            moment = max(just_before(end), end - step / 2)  # of the forcing
            picard.phi[:] = self._phi
            equations.impose(picard.phi, moment)
            if picard.solve(step):
                stuck = equations.system.now.crossings.max() >= STUCK
                found = equations.halo.comm.allreduce(np.append(equations.entered(step, moment), stuck))
                self._inflows += found[:-1]
                self._stuck_steps += found[-1] > 0
                self._phi[:] = picard.phi
                accept(self._clock, end, 1.0, 1, 1.0, False)
                self.work.steps += 1
                self._failures = max(self._failures - _FAILURES_A_STEP * step / self._clock.step, 0.0)
                return
            self.work.failed_steps += 1
            self._failures += 1
            if self._failures >= _MOST_FAILURES:
                raise self._failure(step)
            end = self.time + step / 2

    def record(self) -> Floats:
        storage, *probes = self._measure()
        return np.array([self.time, storage, storage - self._start[0] - self._inflows.sum(), *self._inflows, *probes])

    def fields(self) -> dict[str, Floats]:
        equations, transform = self._equations, self._equations.transform
        equations.adopt(self._phi)
        nodal = {name: getattr(transform, name)(self._phi, equations.own) for name in ("head", "theta", "saturation")}
        return {**nodal, "flux": equations.darcy_flux()}

    def save(self) -> State:
        shared = {
            "clock": save_clock(self._clock),
            "booked": self._inflows,
            "start": self._start,
            "stuck": self._stuck_steps,
        }
        return State({"phi": self._phi}, shared)

    def restore(self, state: State) -> None:
        self._phi[:] = state.nodal["phi"]
        restore_clock(self._clock, self._stops, state.shared["clock"])
        self._inflows, self._start, self._stuck_steps = (
            state.shared[key].copy() for key in ("booked", "start", "stuck")
        )

    def warnings(self) -> list[str]:
        case, found = self._case, self._options.unused()
        if case.time.step is None:
            found.append(
                f"the published scheme does not control its error, and time.step is not set. It took steps of "
                f"{self._clock.step:.3g} {case.units.time}; set a shorter one to see whether the answer changes."
            )
        error, moved = self.record()[2], abs(self._inflows).max(initial=0.0)
        if abs(error) > max(_NOTABLE_OF_FLOW * moved, _NOTABLE_OF_STORAGE * self._start[0]):
            share = f", {abs(error) / moved:.1%} of the largest flow" if moved else ""
            found.append(
                f"the published scheme does not conserve water: it {'gained' if error > 0 else 'lost'} "
                f"{abs(error):.3g} {self.columns[1].units} that crossed no boundary{share}."
            )
        if self._stuck_steps[0]:
            found.append(
                f"in {self._stuck_steps[0]:.0f} of its steps the published scheme kept crossing the air-entry "
                "head, where its coefficients jump. The nodes that did so were taken as saturated for that step."
            )
        if self.work.failed_steps:
            found.append(
                f"the published scheme's Picard iteration did not settle in {self.work.failed_steps} tries, and those "
                "steps were halved. Its error depends on the step, so set a shorter time.step to keep them equal."
            )
        if case.solver.stencil not in (None, stencil_size(case)):
            found.append(
                f"solver.stencil = {case.solver.stencil} is too few for scattered nodes, so {stencil_size(case)} were "
                "used. Leave it out, or set more."
            )
        return found

    def close(self) -> None:
        self._picard.close()
        self._options.close()

    def _measure(self) -> Floats:
        """Collective. The storage, then each probe's head and theta."""
        transform, phi = self._equations.transform, self._phi
        found = [self._network.volume @ transform.theta(phi, self._equations.own)]
        for spread in filter(None, self._network.probes):
            found += [spread.weight @ of(phi[spread.node], spread.node) for of in (transform.head, transform.theta)]
        return self._equations.halo.comm.allreduce(np.array(found))

    def _failure(self, step: float) -> SolverError:
        """Collective."""
        case, time = self._case, self._case.units.time
        head = self._equations.transform.head(self._phi, self._equations.own)
        where = worst_node(case, self._network, self._picard.change, head)
        return SolverError(
            f"{case.name}: the published scheme's Picard iteration did not settle at t = {self.time:.6g} {time}, and "
            f"halving the step did not cure it. With a step of {step:.3g} {time} {self._picard.cause}. "
            f'It moved most at {where}. {self._picard.cure}; or use solver.scheme = "conservative".'
        )


def _columns(case: Case) -> list[Column]:
    length = case.units.length
    volume = length_to(case.domain.power, length)
    names = ["storage", "error", *(f"inflow/{boundary.name}" for boundary in case.boundaries)]
    return [
        Column("balance/time", case.units.time),
        *(Column(f"balance/{name}", volume) for name in names),
        *(
            Column(f"probes/{p.name}/{key}", unit)
            for p in case.probes
            for key, unit in (("head", length), ("theta", "1"))
        ),
    ]
