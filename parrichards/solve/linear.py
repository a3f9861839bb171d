"""The choice of Krylov method and preconditioner.

The solver goes through a list of preconditioners, from the cheapest to the strongest, as far as the iteration counts
ask, and now and then tries the one before. Storage makes most steps easy, but wide wet zones need multigrid.

Where each rank has whole columns of nodes, the list is line relaxation, geometric multigrid and algebraic multigrid.
Elsewhere it is an incomplete factorisation and algebraic multigrid.
A user's -pc_ options end the choosing.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from parrichards.arrays import Floats
from parrichards.parallel.sparsity import Sparsity
from parrichards.parallel.startup import petsc
from parrichards.solve.borders import Bordered, Factors, PetscIlu
from parrichards.solve.columns.plan import ColumnPlan
from parrichards.solve.columns.solver import ColumnSolver
from parrichards.solve.dilu import Dilu
from parrichards.solve.krylov import OneSumBicgstab
from parrichards.solve.matrix import CrossTerms, algebraic_multigrid, announce, shared_matrix
from parrichards.solve.options import PetscOptions
from parrichards.solve.tridiagonal import Tridiagonal

_MOST, _MOST_IF_CHOSEN = 200, 2000  # iterations after which a solve has failed: with our preconditioners, and a user's
_NO_RESIDUAL = 1e-300  # only the relative tolerance counts, since flows in dry soil are tiny
_DIVERGED = 1e10  # times the first residual; BiCGStab's may rise a long way before it falls
# The mean iterations a solve above which the next preconditioner is cheaper:
_LINES_LIMIT, _GEOMETRIC_LIMIT, _ILU_LIMIT = 2.5, 40.0, 40.0
_SURFACE_LIMIT = 20.0  # for line relaxation with overland flow, which geometric multigrid seldom speeds up
_MEMORY = 0.3  # the weight of the latest solve in that mean
_FIRST_WAIT = 50  # solves with one preconditioner before the cheaper one is tried again; it doubles each time


class Structure(NamedTuple):
    """What is known of the matrix beside its entries."""

    plan: ColumnPlan | None = None  # if each rank has whole columns
    z: Floats | None = None  # the own nodes' elevations, if the entries are those of flows between two nodes
    column: bool = False  # whether the matrix is banded, so that ILU is exact on one rank
    cross: CrossTerms | None = None
    ground: Floats | None = None  # with a `plan` and overland flow, the elevation of each own column


class LinearSolver:
    def __init__(self, sparsity: Sparsity, snes: Any, options: PetscOptions, structure: Structure) -> None:
        """Collective. Call before the SNES's `setFromOptions`."""
        plan, z, column, cross, ground = structure
        self.matrix, self.ksp = shared_matrix(sparsity), snes.getKSP()
        self._sparsity, self._options, self._cross = sparsity, options, cross
        self._pc = self.ksp.getPC()
        self._chooses = not options.chose("pc_type", "pc_factor_", "sub_")
        self.direct = column and sparsity.halo.comm.size == 1 and not options.chose("pc_type", "ksp_type")
        self._tolerance: float | None = None if self.direct or "ksp_rtol" in options else 0.0

        self._iterates = not self.direct and "ksp_type" not in options  # with a Krylov method of ours
        self.needs_preparing = True
        self._bicgstab: OneSumBicgstab | None = None
        self.ksp.setType("python" if self._iterates else "preonly")
        self.ksp.setTolerances(atol=_NO_RESIDUAL, divtol=_DIVERGED, max_it=_MOST if self._chooses else _MOST_IF_CHOSEN)
        # Dry soil has pivots of 1e-40 that are perfectly good.
        options.suggest(pc_factor_zeropivot=0, sub_pc_factor_zeropivot=0)

        self._preconditioners: list[tuple[Callable[[], None], float]] = [(self._ilu, _ILU_LIMIT)]
        self.columns: ColumnSolver | None = None
        self._factors: Factors | None = None  # or else PETSc's own ILU or block Jacobi
        several, rows = sparsity.halo.comm.size > 1, sparsity.rows
        if self.direct and plan and self._chooses:
            self._preconditioners = [(self._tridiagonal, _MOST)]
        elif plan and self._chooses:
            single = self._iterates and "ksp_rtol" not in options
            self.columns = ColumnSolver(sparsity, plan, single, cross, ground)
            limits = _LINES_LIMIT if ground is None else _SURFACE_LIMIT, _GEOMETRIC_LIMIT
            self._preconditioners = [(partial(self._by_columns, bool(k)), limit) for k, limit in enumerate(limits)]
        elif z is not None and self._chooses:
            self._factors = Dilu(sparsity, z)
        elif several and self._chooses:
            self._factors = PetscIlu(rows.own_start, sparsity.own_columns, rows.values[: rows.own_start[-1]])
        if self._factors and several:
            self._factors = Bordered(sparsity, self._factors)
        self._preconditioners.append((self._algebraic, _MOST))
        self._wait = _FIRST_WAIT
        self._switch_to(0)

    def prepare(self, tolerance: float) -> None:
        """Collective. Announce new values, and the relative tolerance of the next solve.

        The preconditioner is made anew, since one iteration can change a dry node's row by many decades.
        """
        announce(self.matrix, self._strongest or not self._chooses)
        if self._tolerance is not None and tolerance != self._tolerance:
            self.ksp.setTolerances(rtol=tolerance)
            self._tolerance = tolerance

    def observe(self) -> None:
        """Collective. After a solve, choose the next one's preconditioner."""
        if self.direct or not self._chooses:
            return
        iterations = self.ksp.getIterationNumber()
        self._age += 1
        self._effort += _MEMORY * (iterations - self._effort)
        if self._effort > self._preconditioners[self.choice][1]:
            self._switch_to(self.choice + 1)
        elif self.choice and self._age > self._wait:
            self._wait *= 2
            self._switch_to(self.choice - 1)

    def recover(self) -> bool:
        """Collective. After a solve that failed, take another preconditioner. Returns whether to try again with it.

        That is so if it is a stronger one, unless the numbers had overflowed. After the strongest comes the first.
        """
        overflowed = self.ksp.getConvergedReason() == petsc().KSP.ConvergedReason.DIVERGED_NANORINF
        self._pc.reset()  # or a zero pivot is reported ever after
        self._pc.setOperators(self.matrix, self.matrix)
        if self._chooses and not self.direct:
            self._switch_to((self.choice + 1) % len(self._preconditioners))
        return self.choice > 0 and not overflowed

    def _switch_to(self, choice: int) -> None:
        self.choice, self._strongest = choice, choice == len(self._preconditioners) - 1
        self._age, self._effort = 0, 0.0
        self._pc.setType("none")
        self._preconditioners[choice][0]()
        if self._iterates and self.columns and not self._strongest:
            self.ksp.setPythonContext(self.columns)
        elif self._iterates:
            self._bicgstab = self._bicgstab or OneSumBicgstab(self._sparsity.halo, self._cross)
            self._bicgstab.factors = None if self._strongest else self._factors
            self.ksp.setPythonContext(self._bicgstab)

    def _ilu(self) -> None:
        if self._factors:
            self._python(self._factors.factorise, self._factors.solve)
            return
        self._pc.setType("ilu" if self._pc.comm.size == 1 else "bjacobi")
        if self._chooses:
            self._pc.setFromOptions()

    def _tridiagonal(self) -> None:
        self._pc.setType("python")
        self._pc.setPythonContext(Tridiagonal(self._sparsity))
        self.needs_preparing = False

    def _algebraic(self) -> None:
        with petsc().Log.Event("AlgebraicMultigrid"):  # so that a profile shows that it was used
            algebraic_multigrid(self._pc, self._options)

    def _by_columns(self, geometric: bool) -> None:
        assert self.columns
        self.columns.choose(geometric)
        self._python(self.columns.factorise, self.columns.precondition)

    def _python(self, factorise: Callable[[], None], solve: Callable[[Floats, Floats], None]) -> None:
        self._pc.setType("python")
        self._pc.setPythonContext(_Preconditioner(factorise, solve))

    def rest(self) -> None:
        """Give back the memory of the vectors and factors until the next solve, so that an output can use it."""
        if self.columns:
            self.columns.rest()

    def close(self) -> None:
        if self._bicgstab:
            self._bicgstab.close()
        for made in (self._pc, self.ksp, self.matrix):
            made.destroy()


class _Preconditioner:
    """The context of a PC of type "python"."""

    preSolve = postSolve = None  # PETSc looks for these at every solve, and a missing attribute is slow to find

    def __init__(self, factorise: Callable[[], None], solve: Callable[[Floats, Floats], None]) -> None:
        self._factorise, self._solve = factorise, solve

    def setUp(self, _: Any) -> None:
        self._factorise()

    def apply(self, _: Any, b: Any, x: Any) -> None:
        self._solve(b.getArray(readonly=True), x.getArray())
        x.stateIncrease()
