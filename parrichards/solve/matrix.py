"""A PETSc matrix whose values the kernels write in place, and algebraic multigrid for it."""

from typing import Any, Protocol

from parrichards.arrays import Floats
from parrichards.parallel.sparsity import Sparsity
from parrichards.parallel.startup import petsc
from parrichards.solve.options import PetscOptions

_BOOMERAMG = {
    "coarsen_type": "HMIS",
    "interp_type": "ext+i",
    "P_max": 4,
    "strong_threshold": 0.25,
    "relax_type_down": "l1-Gauss-Seidel",
    "relax_type_up": "backward-l1-Gauss-Seidel",
    "no_CF": True,
}


class CrossTerms(Protocol):
    """Terms of the Jacobian that the stored matrix leaves out."""

    @property
    def multiplies(self) -> bool:
        """Whether there are any just now. It is the same on every rank."""

    def add_product(self, dh: Floats, out: Floats) -> None: ...


def shared_matrix(sparsity: Sparsity) -> Any:
    """Collective."""
    PETSc, halo, rows = petsc(), sparsity.halo, sparsity.rows
    count, size = len(sparsity.own_columns), (halo.own, halo.total)
    own, ghosts = (
        (start.astype(PETSc.IntType, copy=False), columns.astype(PETSc.IntType, copy=False), values)
        for start, columns, values in (
            (rows.own_start, sparsity.own_columns, rows.values[:count]),
            (rows.ghost_start, sparsity.ghost_columns, rows.values[count:-1]),
        )
    )
    arrays = own if halo.comm.size == 1 else (own, ghosts)
    matrix = PETSc.Mat().createAIJWithArrays((size, size), arrays, comm=halo.comm)
    matrix.setOption(PETSc.Mat.Option.NO_OFF_PROC_ENTRIES, True)
    return matrix


def announce(matrix: Any, thoroughly: bool) -> None:
    """Collective. Say that the values changed; `thoroughly` also drops what preconditioners cache in the matrix."""
    if thoroughly:
        matrix.assemble()
    matrix.stateIncrease()
    if matrix.comm.size > 1:
        matrix.getDiagonalBlock().stateIncrease()


class Arrays:
    """The arrays of vectors that a solver uses over and over. To ask PETSc each time takes as long as a small solve."""

    def __init__(self) -> None:
        self._known: dict[int, Floats] = {}

    def __call__(self, vector: Any, readonly: bool = False) -> Floats:
        """An array keeps its vector alive, so no other comes to have the same handle."""
        if (array := self._known.get(vector.handle)) is None:
            array = self._known[vector.handle] = vector.getArray(readonly=readonly)
        return array


def algebraic_multigrid(pc: Any, options: PetscOptions) -> None:
    """Collective. BoomerAMG where PETSc has it, and else PETSc's own."""
    pc.setType("hypre" if petsc().Sys.hasExternalPackage("hypre") else "gamg")
    options.suggest(**{f"{pc.getOptionsPrefix() or ''}pc_hypre_boomeramg_{k}": v for k, v in _BOOMERAMG.items()})
    pc.setFromOptions()
