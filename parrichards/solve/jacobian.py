"""The Jacobian of equations with cross terms, as a PETSc matrix that only multiplies."""

from typing import Any

from parrichards.flow.equations import Equations
from parrichards.parallel.startup import petsc


class _WithCrossTerms:
    """The context of a Mat of type "python"."""

    def __init__(self, stored: Any, add_product: Any) -> None:
        self._stored, self._add_product = stored, add_product

    def mult(self, _: Any, x: Any, y: Any) -> None:
        self._stored.mult(x, y)
        with y as product:
            self._add_product(x.getArray(readonly=True), product)


def whole_jacobian(equations: Equations, stored: Any) -> Any:
    """Collective. The `stored` two-point matrix, plus the cross terms if there are any."""
    if equations.cross is None:
        return stored
    context = _WithCrossTerms(stored, equations.cross.add_product)
    matrix = petsc().Mat().createPython(stored.getSizes(), context, comm=stored.comm)
    matrix.setUp()
    return matrix
