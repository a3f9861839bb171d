"""The structure of the Jacobian, and with cross terms a PETSc matrix that only multiplies by it."""

from typing import Any

import numpy as np

from parrichards.flow.equations import Equations
from parrichards.parallel.startup import petsc
from parrichards.solve.columns.plan import ColumnPlan
from parrichards.solve.linear import Structure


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


def structure_of(equations: Equations) -> Structure:
    network, cross = equations.network, equations.cross
    shape, plan = network.layout.shape, None
    if shape and equations.active_layers is not None:
        widths = tuple(np.gradient(x) if len(x) > 1 else np.ones(1) for x in network.layout.plan_axes)
        plan = ColumnPlan(shape, network.layout.places(network), equations.active_layers, widths)
    column = equations.case.domain.dim == 1
    z = network.coordinates[: network.halo.own, -1]
    ground = z[plan.layers - 1 :: plan.layers] if plan and equations.case.overland else None
    return Structure(plan, z, column, cross, ground)
