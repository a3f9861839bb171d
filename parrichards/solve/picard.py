"""The published scheme's Picard iteration.

Each iteration solves `A(phi_old) phi = b(phi_old)`. That is Newton's method for the residual `A phi - b`, with the
lagged matrix `A` in place of the Jacobian, and SNES runs it as such.
"""

from typing import Any

import numpy as np
from mpi4py import MPI

from parrichards.arrays import Floats
from parrichards.flow.paper.equations import PaperEquations
from parrichards.jit import bind
from parrichards.parallel.startup import petsc
from parrichards.solve.linear import LinearSolver, Structure
from parrichards.solve.options import PetscOptions
from parrichards.solve.scheme import Work

_RELATIVE = 1e-6  # the default tolerance, as a share of each node's own phi, which spans many decades
_LINEAR = 1e-3  # each linear solve's relative tolerance; the next iteration corrects what it leaves
_DEEPEST_FALL = 0.9  # of a node's phi, in one iteration
_UNLIMITED = 10**9  # evaluations of the residual, so that only the iterations are counted
_MOST_ITERATIONS = 500  # a front in dry soil advances one node an iteration
# The iterates are cycling if, in a window of iterations, they end up less than this share of their path from where they
# began, and that path is more than half as long as the last window's. A window outlasts a node that gets `STUCK`.
_WINDOW, _CYCLING = 30, 0.1
_DRIED = 1e-25  # an iterate whose phi is this share of the step's first is heading for zero

_GO_ON, _SETTLED = 0, 4  # PETSc's SNESConvergedReason, as are the failures
_NO_HEAD, _LINEAR_SOLVE_FAILED, _NOT_FINITE, _CYCLED = -1, -3, -4, -8
_SETTLE = "Try closer nodes along z, a shorter time.step or a larger solver.picard_tolerance"
_FAILURES = {  # each one's cause and cure
    _NO_HEAD: ("a node was asked for more water than can reach it", "Lower any outward flux, or try closer nodes"),
    _LINEAR_SOLVE_FAILED: ("its linear system had no solution", "A saturated domain needs a head boundary: add one"),
    _NOT_FINITE: ("its values ceased to be finite", _SETTLE),
    _CYCLED: ("its iterates swung to and fro, as the lagged gravity and storage make them", _SETTLE),
}


class Picard:
    """Every method is collective."""

    def __init__(self, equations: PaperEquations, options: PetscOptions, work: Work) -> None:
        PETSc, halo, system = petsc(), equations.halo, equations.system
        self._equations, self._options, self._work, self._halo = equations, options, work, halo
        self._assemble = bind(equations.rows.assemble, (system, equations.rows.stencils), 1.0)
        self.phi, self.change = np.zeros(halo.own), np.zeros(halo.own)
        self._x = PETSc.Vec().createWithArray(self.phi, (halo.own, halo.total), comm=halo.comm)
        self._f = self._x.duplicate()
        self._snes = snes = PETSc.SNES().create(halo.comm)
        self._linear = LinearSolver(equations.sparsity, snes, options, Structure(column=equations.case.domain.dim == 1))
        snes.setFunction(self._function, self._f)
        snes.setJacobian(lambda *_: self._linear.prepare(_LINEAR), self._linear.matrix)
        snes.setConvergenceTest(self._converged)
        snes.setTolerances(max_it=_MOST_ITERATIONS)
        options.suggest(snes_linesearch_type="basic", snes_max_funcs=_UNLIMITED)
        try:
            with options.blamed():
                snes.setFromOptions()
                snes.setLineSearchPreCheck(self._precheck)
        except BaseException:
            self.close()
            raise
        self._step, self._last_path = 1.0, np.inf
        self._window_start, self._path = np.zeros(halo.own), np.zeros(halo.own)
        self.cause = self.cure = ""  # of the last failure

    def solve(self, step: float) -> bool:
        """Iterate from `phi`. The system's coefficients are left at the last iterate."""
        self._step, self._last_path = step, np.inf
        self._window_start[:], self._path[:] = self.phi, 0.0
        self._equations.system.now.crossings[:] = 0
        self._x.stateIncrease()
        with self._options.blamed():
            self._snes.solve(None, self._x)
        self._work.nonlinear_iterations += self._snes.getIterationNumber()
        self._work.linear_iterations += self._snes.getLinearSolveIterations()
        reason = self._snes.getConvergedReason()
        if reason < 0:
            slow = f"it was still moving after {self._snes.getIterationNumber()} iterations"
            self.cause, self.cure = _FAILURES.get(_LINEAR_SOLVE_FAILED if self._singular() else reason, (slow, _SETTLE))
        if reason == _LINEAR_SOLVE_FAILED and self._linear.recover():
            return self.solve(step)
        return bool(reason > 0)

    def _singular(self) -> bool:
        """Whether the iterate is saturated and no head is held. Rounding may hide that from the linear solve."""
        equations = self._equations
        saturated = (self.phi >= equations.transform.phi_d[equations.own]).all()
        return bool(self._halo.comm.allreduce(bool(saturated and not equations.system.held.any()), MPI.LAND))

    def _function(self, _: Any, x: Any, f: Any) -> None:
        system = self._equations.system
        system.now.phi[self._equations.own] = x.getArray(readonly=True)
        self._halo.exchange(system.now.phi)
        self._assemble(self._step)
        f.setArray(system.residual)

    def _precheck(self, _: Any, y: Any) -> bool:
        """No head gives a phi below zero, so an iterate stops short of it. This changes the path, not its end."""
        self._linear.observe()
        fall: Floats = y.getArray()
        fall[self._equations.system.held] = 0.0
        np.abs(fall, out=self.change)
        tolerance = self._equations.case.solver.picard_tolerance
        self.change /= _RELATIVE * self.phi if tolerance is None else tolerance
        np.minimum(fall, _DEEPEST_FALL * self.phi, out=fall)
        self._path += np.abs(fall)
        y.stateIncrease()
        return True

    def _converged(self, _: Any, iteration: int, norms: tuple[float, float, float]) -> int:
        """The paper's rule: no node's phi changed by more than the tolerance."""
        if not np.isfinite(norms[2]):
            return _NOT_FINITE
        settled = iteration > 0 and bool(self.change.max() <= 1)
        if self._halo.comm.size > 1:
            settled = self._halo.comm.allreduce(settled, MPI.LAND)
        if settled:
            return _SETTLED
        return self._review() if iteration and iteration % _WINDOW == 0 else _GO_ON

    def _review(self) -> int:
        """At the end of a window, give up if more iterations cannot help. Distances are relative to each node's phi."""
        scale = np.maximum(self.phi, self._window_start)
        dried = self.phi < _DRIED * self._equations.system.before
        by_node = np.abs(self.phi - self._window_start) / scale, self._path / scale, dried
        net, path, dry = self._halo.comm.allreduce(np.array([values.sum() for values in by_node], float))
        cycling = net <= _CYCLING * path and path > self._last_path / 2
        self._window_start[:], self._path[:], self._last_path = self.phi, 0.0, path
        return _NO_HEAD if dry else _CYCLED if cycling else _GO_ON

    def close(self) -> None:
        self._linear.close()
        for made in (self._snes, self._x, self._f):
            made.destroy()
