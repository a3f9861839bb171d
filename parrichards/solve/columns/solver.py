"""Line relaxation or multigrid, and GCR around them, in the precision that the case needs.

They start in single precision. Very dry soil leaves its range, and a wide saturated zone that is all but closed needs
more digits. GCR notices both. That solve is then repeated in double precision, which is kept for the rest of the run.
"""

from typing import Any

import numpy as np

from parrichards.arrays import Floats
from parrichards.compiled.lanes import LANES
from parrichards.jit import bind
from parrichards.parallel.sparsity import SIDES, Sparsity
from parrichards.solve.columns.bands import UPRIGHT, copy_finest
from parrichards.solve.columns.gcr import Gcr
from parrichards.solve.columns.lines import LineRelaxation, Start
from parrichards.solve.columns.multigrid import Level, coarser_plans, no_parents
from parrichards.solve.columns.plan import ColumnPlan, Merge, finest_plan
from parrichards.solve.columns.storage import Storage, Stored, add_loaded, layers_of, load, unload
from parrichards.solve.columns.surface import SurfaceStart
from parrichards.solve.matrix import CrossTerms

_CLOSEST_IN_SINGLE = 1e-4  # relative tolerance


class ColumnSolver:
    """The context of a KSP of type "python", and a preconditioner for any other. Every method is collective."""

    coarse: Level | None
    _surface: SurfaceStart | None

    def __init__(
        self, sparsity: Sparsity, nodes: ColumnPlan, single: bool, cross: CrossTerms | None, ground: Floats | None
    ) -> None:
        """With overland flow, `ground` is the elevation of each own column."""
        self._sparsity, self._cross, self._ground = sparsity, cross, ground
        beside, self._ghost_sides = sparsity.columns_beside(nodes.layers)
        self._plan, self._layers = finest_plan(sparsity, nodes, beside), layers_of(nodes.layers, nodes.active)
        self._merges: list[Merge] | None = None
        self._geometric = False
        self._nodal = np.zeros((2, sparsity.halo.own))  # which take memory only if they are used
        self._build(np.float32 if single else np.float64)

    def choose(self, geometric: bool) -> None:
        """Multigrid, or else relaxation alone."""
        self._geometric = geometric = geometric and max(self._plan.shape) > 1
        if geometric and not self.coarse:
            self._merges = self._merges or coarser_plans(self._plan, self._layers.height)
            self.coarse = Level(self._plan, self._merges, self._storage)
        own_start = Start(self._surface.values if self._surface else self._storage.zeros(0), self.lines.bands.beside)
        self.lines.start_from(self.coarse.start if self.coarse and geometric else own_start)
        storage = self._storage
        upright, least = np.zeros(LANES * UPRIGHT * self._layers.stride), float(np.finfo(storage.precision).tiny)
        parents = self.coarse.parents if self.coarse else no_parents(storage)
        fixed = self.lines.bands, self._sparsity.rows, self._ghost_sides, upright, least, parents
        self._copy = bind(copy_finest, fixed, True)

    def factorise(self) -> None:
        coarse = self.coarse if self._geometric else None
        if coarse:
            coarse.clear()
        self._copy(coarse is not None)
        if coarse:
            coarse.factorise()
        if self._surface and not self._geometric:
            self._surface.factorise()

    def solve(self, ksp: Any, b: Any, x: Any) -> None:
        """It starts from zero."""
        given = b.getArray(readonly=True)
        with x as solution:
            if ksp.getInitialGuessNonzero():  # otherwise PETSc has zeroed it
                solution[:] = 0.0
            too_close = self.single and ksp.getTolerances()[0] < _CLOSEST_IN_SINGLE
            if too_close or (reason := self._gcr.solve(ksp, given, solution)) is None:
                self._build(np.float64)
                self.factorise()
                solution[:] = 0.0
                reason = self._gcr.solve(ksp, given, solution)
            ksp.setConvergedReason(reason)

    def precondition(self, b: Floats, x: Floats) -> None:
        """For PETSc's own Krylov methods."""
        self._load(self._b, b)
        self.apply(self._b, self._x)
        x[:] = 0.0  # for the quiet layers
        self._unload(self._x, x)

    def apply(self, b: Stored, x: Stored, product: Stored | None = None) -> float:
        """See `LineRelaxation.apply`."""
        if self.coarse and self._geometric:
            self.coarse.correct(b)
        elif self._surface:
            self._surface.estimate(b)
        squares = self.lines.apply(b, x, product)
        if product is not None and self._cross and self._cross.multiplies:
            dh, flows = self._nodal
            self._unload(x, dh)
            flows[:] = 0.0
            self._cross.add_product(dh, flows)
            self._add_loaded(product, flows)
        return squares

    def rest(self) -> None:
        """Not collective. Give back the memory until the next `factorise`."""
        self._storage.rest()

    def _build(self, precision: Any) -> None:
        self._storage = storage = Storage(self._layers, precision)
        self.single, self.lines = precision == np.float32, LineRelaxation(self._plan, storage, SIDES)
        self.coarse = None
        self._surface = None if self._ground is None else SurfaceStart(self._sparsity, self.lines, self._ground)
        self._gcr = Gcr(self._plan, storage, self.apply)
        self._b, self._x = storage.zeros(self._plan.halo.own), self.lines.solution()
        self._load, self._add_loaded, self._unload = (
            bind(kernel, (self._layers,), self._b, self._nodal[0]) for kernel in (load, add_loaded, unload)
        )
        self.choose(self._geometric)
