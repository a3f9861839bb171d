"""One step's nonlinear solve: SNES runs Newton's or Picard's iteration on the assembled mass balance.

Each iteration solves J dh = -R(h), where R is the residual and J its Jacobian. SNES calls `_function`, `_converged`,
`_jacobian` and, after the linear solve, `_precheck`, which applies dh as `flow/update.py` explains.
"""

from time import perf_counter
from typing import Any

import numpy as np

from parrichards.arrays import Floats
from parrichards.errors import InputError
from parrichards.flow.assembler import Assembler
from parrichards.flow.equations import Equations
from parrichards.flow.medium import NONE
from parrichards.flow.norms import NONSINGULAR
from parrichards.flow.null_space import find_level, regularise
from parrichards.flow.update import adopt, update
from parrichards.jit import bind, seconds_compiling
from parrichards.parallel.startup import petsc
from parrichards.solve.convergence import GO_ON, Iteration, verdict
from parrichards.solve.jacobian import structure_of, whole_jacobian
from parrichards.solve.linear import LinearSolver
from parrichards.solve.matrix import Arrays
from parrichards.solve.options import PetscOptions
from parrichards.solve.scheme import Work
from parrichards.solve.tolerances import Tolerances

_ONE_NODE = 60.0  # times the RMS tolerance is the residual that one node may have
_ABSURD_HEAD = 1e9  # metres, as an RMS: the iteration has diverged
_LINEAR_MARGIN, _LINEAR_RANGE = 0.2, 0.1  # a linear solve aims this far below the tolerance, within this range
# In a full domain the lowest head decides where the soil starts to drain. A loose solve would pick one node by chance.
_LINEAR_IF_SINGULAR = 1e-6
_CUSP_DAMPING = 0.1  # iteration k multiplies a node's drainage past a cusp by this to the power k: see `update`
_CYCLE = 0.3  # RMS residuals within this share of one another count as the same
_CYCLE_DAMPING = 0.5  # the factor on an increment that would continue a cycle
_FIRST_CYCLE = 3  # the first iteration at which a cycle is looked for
_FIRST_SATURATION = 2  # the first iteration that may saturate the nearly full nodes
_SATURATION_BACKOFF = 2  # the wait grows by this factor each time, so that nodes which must drain can do so
_NO_LIMIT = 10**6  # on SNES's iterations, which `_converged` limits instead
_NO_ASSEMBLY_LIMIT = 10**9  # likewise on its evaluations of the residual
_LINEAR_SOLVE_FAILED = -3  # PETSc's SNESConvergedReason


class Newton:
    """Every method is collective."""

    def __init__(self, equations: Equations, options: PetscOptions, work: Work) -> None:
        PETSc, system, halo = petsc(), equations.system, equations.network.halo
        self._equations, self._options, self._work, self._halo = equations, options, work, halo
        self.timings = dict.fromkeys(("assembly", "update", "linear", "step", "exchange"), 0.0)
        self.assemble = Assembler(equations, self.timings, "log_view" in options)
        self._sums, self.tolerances = system.sums, Tolerances()
        self._state = Iteration(nodes=halo.total, absurd=_ABSURD_HEAD * equations.case.units.metre)
        self._verdict = bind(verdict, (self._state, self.tolerances, system.sums), 0, True)
        # A user's line search or monitor needs the old heads and the step. Otherwise SNES's vector is the heads' own.
        self._steered = options.chose("snes_")
        self._heads = self._y = x = np.zeros(halo.own) if self._steered else system.nodal.head[: halo.own]
        self._update = bind(update, (system, x if self._steered else NONE), x, 1.0, 1.0, True)
        self._adopt = bind(adopt, (system.nodal,), x, x)

        size = (halo.own, halo.total)
        self._x = PETSc.Vec().createWithArray(x, size, comm=halo.comm)
        self._residual = system.nodal.residual[: halo.own]
        self._f = PETSc.Vec().createWithArray(self._residual, size, comm=halo.comm)
        self._spare: list[Any] = []  # two vectors, if a process solves for itself
        self._snes = snes = PETSc.SNES().create(halo.comm)
        self._linear = LinearSolver(equations.sparsity, snes, options, structure_of(equations))
        try:
            self._configure(snes, options)
        except BaseException:
            self.close()
            raise
        rtol, atol, _, self._state.most = snes.getTolerances()
        self._asked = None
        if options.chose("snes_rtol", "snes_atol"):
            self._asked = rtol * ("snes_rtol" in options), atol * ("snes_atol" in options)
        self._handles = self._x.handle, self._f.handle
        self._arrays = Arrays()
        self._first_norm = self._began = self._increment = self._limit = 0.0
        self._tried = self._singular = False
        self.met_singular = False  # whether the domain was full at any iterate of the last solve
        self.iterations = self._next_saturation = 0

    def _configure(self, snes: Any, options: PetscOptions) -> None:
        snes.setFunction(self._function, self._f)
        announce = self._jacobian if self._steered else lambda *_: None
        snes.setJacobian(announce, whole_jacobian(self._equations, self._linear.matrix), self._linear.matrix)
        snes.setConvergenceTest(self._converged)
        snes.setTolerances(max_it=_NO_LIMIT)
        options.suggest(snes_linesearch_type="basic", snes_max_funcs=_NO_ASSEMBLY_LIMIT)
        if not self._steered:
            # The assembly's sums judge an iterate, and the norms would cost a reduction. It has made the Jacobian too,
            # which `_converged` announces. SNES asks for it only once, since each time it looks up a dozen options.
            options.suggest(snes_linesearch_norms=0, snes_lag_jacobian=-2)
        with options.blamed():
            snes.setFromOptions()
            if (chosen := snes.getType()) != "newtonls":
                raise InputError(
                    f"-snes_type {chosen} cannot be used: the bounds on heads and the change of variable are applied "
                    'in the line search of newtonls. Leave that option out, or try solver.nonlinear = "picard".'
                )
            snes.setLineSearchPreCheck(self._precheck)

    @property
    def nonsingular(self) -> bool:
        """Whether anything fixed the level of the heads in the last assembly."""
        return bool(self._sums[NONSINGULAR]) or self._equations.has_quiet_nodes

    def solve(self, tau: float, picard: bool = False) -> bool:
        """Iterate from the system's heads to the `tolerances`. It is left assembled at the last iterate.

        With `picard`, the tolerances' `tight_iterations` are Picard's, and any further ones are Newton's.
        """
        state, tolerances = self._state, self.tolerances
        state.tau, state.picard = tau, tolerances.tight_iterations if picard else 0
        self._limit, self._increment, self.met_singular = _ONE_NODE * tolerances.rms, 0.0, False
        self.iterations, self._next_saturation = 0, _FIRST_SATURATION
        if self._steered:
            self._heads[:] = self._equations.system.nodal.head[: len(self._heads)]
            self._x.stateIncrease()
        if self._tried:
            self._snes.solve(None, self._x)
        else:
            with self._options.blamed():  # PETSc reads the options of blocks and levels only now
                self._snes.solve(None, self._x)
            self._tried = self.iterations > 0
        reason = self._snes.getConvergedReason()
        self._work.nonlinear_iterations += self.iterations
        self._work.linear_iterations += self._snes.getLinearSolveIterations()
        if reason == _LINEAR_SOLVE_FAILED and self._linear.recover():
            return self.solve(tau, picard)
        return bool(reason > 0)

    def _function(self, _: Any, x: Any, f: Any) -> None:
        if self._steered:
            heads = self._heads if x.handle == self._handles[0] else x.getArray(readonly=True).copy()
            self._adopt(heads, self._y if self.iterations else heads)
        self.assemble(self._state.tau, self._limit, self.iterations >= self._state.picard, self._increment)
        if self._steered and f.handle != self._handles[1]:
            f.setArray(self._residual)
        else:
            f.stateIncrease()

    def _jacobian(self, *_: Any) -> None:
        """The values are in place already."""
        self._singular = not self.nonsingular
        if self._singular:
            self.met_singular = True
            regularise(self._equations)
        if self._linear.needs_preparing:
            loosest = self.tolerances.linear
            tolerance = min(max(_LINEAR_MARGIN / self._state.ratio, _LINEAR_RANGE * loosest), loosest)
            tolerance = _LINEAR_IF_SINGULAR if self._singular else tolerance
            self._linear.prepare(tolerance)
        self._began = perf_counter() - seconds_compiling()

    def _precheck(self, _: Any, y: Any) -> bool:
        """Between the linear solve and the next assembly: turn Newton's step `-y` into the one that is taken."""
        self._linear.observe()
        self._y = self._arrays(y)
        for process in self._equations.processes:
            process.correct(self._y, self._solve_linear)
        solved = perf_counter()
        self.timings["linear"] += solved - seconds_compiling() - self._began
        if self.iterations >= _FIRST_CYCLE and self._is_cycling():
            self._y *= _CYCLE_DAMPING
        if self._singular:
            find_level(self._equations, self._y, self._state.tau)
        cusp_damping, may_saturate = _CUSP_DAMPING**self.iterations, self.iterations >= self._next_saturation
        saturated, self._increment = self._update(self._y, self._state.tau, cusp_damping, may_saturate)
        if saturated:
            self._next_saturation = _SATURATION_BACKOFF * self.iterations + _FIRST_SATURATION
        self._x.stateIncrease()
        y.stateIncrease()
        self.iterations += 1
        self.timings["update"] += perf_counter() - solved
        return True

    def _is_cycling(self) -> bool:
        """Whether the iterates swing between two states, as at a dry node whose derivatives have been clipped."""
        before, last, now = self._state.earlier_rms, self._state.last_rms, self._state.rms
        return abs(now - before) < _CYCLE * min(now, abs(now - last))

    def _solve_linear(self, right: Floats) -> Floats:
        if not self._spare:
            self._spare = [self._x.duplicate(), self._x.duplicate()]
        given, found = self._spare
        given.setArray(right)
        self._linear.ksp.solve(given, found)
        self._work.linear_iterations += self._linear.ksp.getIterationNumber()
        solution: Floats = found.getArray().copy()
        return solution

    def _converged(self, _: Any, iteration: int, norms: tuple[float, float, float]) -> int:
        """`norms` are SNES's, of the heads, increment and residual. Only -snes_rtol and -snes_atol use them."""
        as_asked = True
        if self._asked:
            self._first_norm = self._first_norm if iteration else norms[2]
            as_asked = norms[2] <= max(self._asked[0] * self._first_norm, self._asked[1])
        reason: int = self._verdict(iteration, as_asked)
        if reason == GO_ON and not self._steered:
            self._jacobian()
        return reason

    def rest(self) -> None:
        """Not collective. See `LinearSolver.rest`."""
        self._linear.rest()

    def close(self) -> None:
        self._linear.close()
        for made in (self._snes, self._x, self._f, *self._spare):
            made.destroy()
