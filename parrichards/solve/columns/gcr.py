"""The generalised conjugate residual method (GCR), for a preconditioner so good that two or three uses are enough.

An iteration applies the preconditioner M to the residual r once, and then minimises the residual over all that it has:

    z_k = M r,    w_k = A z_k,    r <- r - sum_j a_j w_j,    where sum_j (w_i, w_j) a_j = (w_i, r) for every i.

Those products take one sum over the ranks. An iteration that is not expected to be the last spares it, and takes
r <- r - w_k: the later minimum is over the same vectors, and so is the same. The method starts afresh after _KEPT
iterations, which bounds its memory.

Rounding the stored numbers leaves a further residual of about eps sum_j |a_j| |P z_j|, where P are the
pivots of the columns.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from mpi4py import MPI

from parrichards.arrays import Floats
from parrichards.compiled.lanes import add_to, aligned_blocks, blocks, total, whole_block
from parrichards.jit import bind, inline, strict_kernel, tight_kernel
from parrichards.parallel.startup import petsc
from parrichards.solve.columns.plan import Plan
from parrichards.solve.columns.storage import Layers, Storage, Stored, load
from parrichards.solve.krylov import RESOLVED, report

_KEPT = 3
_SPARE_BITS = 1.0  # an iteration is not expected to be the last if the last solve's rate leaves it this far short
_MOST_ROUNDING = 0.03  # of the right-hand side, so that Newton's method still gains as much as it expects
_LEAST_NORM = 1e-25  # of a right-hand side in single precision, whose range ends at 1e-38
_FLOPS = 12  # for a node, in one iteration

# The places of the sums: (b, b), (r, r), each (w_i, r), and each (w_i, w_j). Each |P z_j|^2 follows.
_FIRST, _RR, _WR = 0, 1, 2
_WW, _PIVOTED = _WR + _KEPT, _WR + _KEPT + _KEPT**2


class _Vectors(NamedTuple):
    layers: Layers
    r: Stored
    z: tuple[Stored, ...]
    w: tuple[Stored, ...]
    sums: Floats
    steps: Floats  # the a_j of this iteration,
    weights: Floats  # and their sums since the method last started afresh


class Gcr:
    """`precondition(r, z, w)` sets z and w, and returns this rank's sum of the squares of P z."""

    def __init__(self, plan: Plan, storage: Storage, precondition: Callable[[Stored, Stored, Stored], float]) -> None:
        halo, self._precondition = plan.halo, precondition
        self._comm, self._single = halo.comm if halo.comm.size > 1 else None, storage.precision == np.float32
        self._reasons, self._log_flops = petsc().KSP.ConvergedReason, petsc().Log.logFlops
        z, w = (tuple(storage.zeros(columns) for _ in range(_KEPT)) for columns in (halo.size + 1, halo.own))
        sums, steps, weights = np.zeros(_PIVOTED + _KEPT), np.zeros(_KEPT), np.zeros(_KEPT)
        self._vectors = vectors = _Vectors(storage.layers, storage.zeros(halo.own), z, w, sums, steps, weights)
        self._bits = math.inf  # by which an iteration of the last solve reduced the residual
        self._load = bind(load, (storage.layers, vectors.r), sums)
        self._add_up, self._minimise = bind(_add_up, (vectors,), 0, 1.0, (1.0,) * _KEPT), bind(_minimise, (vectors,), 0)
        self._reduce, self._add_solution = bind(_reduce, (vectors,), 0, True), bind(_add_solution, (vectors,), sums, 0)

    def solve(self, ksp: Any, b: Floats, x: Floats) -> Any:
        """Collective. Adds the solution to `x`, and returns PETSc's reason, or None if it needs double precision."""
        rtol, atol, _, most = ksp.getTolerances()
        r, z, w, sums = self._vectors[1:5]
        self._vectors.weights[:] = 0.0
        k, squares, first, wanted_bits = 0, self._load(b), None, _bits(rtol) - _SPARE_BITS
        pivoted, earlier_rounding = [0.0] * _KEPT, 0.0
        for iteration in range(1, most + 1):
            pivoted[k] = self._precondition(r, z[k], w[k])
            self._log_flops(_FLOPS * len(b))
            reason, afresh = None, k + 1 == _KEPT
            measured = afresh or iteration == most or iteration * self._bits >= wanted_bits
            if measured:
                self._add_up(k, squares, tuple(pivoted))
                if self._comm is not None:
                    self._comm.Allreduce(MPI.IN_PLACE, sums)
                norm, given, rounded = self._minimise(k)
                rounded += earlier_rounding
                if self._single and given and not (given > _LEAST_NORM and rounded < _MOST_ROUNDING * given):
                    return None
                if not math.isfinite(norm):
                    return None if self._single else self._reasons.DIVERGED_NANORINF
                if first is None:
                    report(ksp, 0, first := given)
                report(ksp, iteration, norm)
                if norm <= max(rtol * given, atol):
                    reason, self._bits = self._reasons.CONVERGED_RTOL, _bits(norm / (given or 1.0)) / iteration
                elif iteration == most:
                    reason = self._reasons.DIVERGED_MAX_IT
            if reason is None:
                self._reduce(k, measured)
            if afresh or reason is not None:
                self._add_solution(x, k)
                earlier_rounding = rounded
            if reason is not None:
                return reason
            k = (k + 1) % _KEPT
        return self._reasons.DIVERGED_MAX_IT


# `_bits` and `_minimise` are plain arithmetic on shared numbers, so ranks on unlike processors decide alike.


def _bits(share: float) -> float:
    """About -log2(share)."""
    mantissa, exponent = math.frexp(share)
    return 2.0 - 2.0 * mantissa - exponent if share else math.inf


_SINGLE_EPS = float(np.finfo(np.float32).eps)


@strict_kernel
def _minimise(vectors: _Vectors, k: int) -> tuple[float, float, float]:
    """Find the a_j up to k by Gaussian elimination. A w that adds nothing to those before it is left out.

    Returns the norms of the residual that they leave, of the right-hand side, and of single precision's rounding.
    """
    sums, steps, left, rounded = vectors.sums, vectors.steps, vectors.sums[_RR], 0.0
    for i in range(_KEPT):
        steps[i] = sums[_WW + i * _KEPT + i]
    for i in range(k + 1):
        row = _WW + i * _KEPT
        if sums[row + i] <= RESOLVED * steps[i]:
            sums[row + i] = math.inf
        left -= sums[_WR + i] / sums[row + i] * sums[_WR + i]
        for j in range(i + 1, k + 1):
            share = sums[row + j] / sums[row + i]
            sums[_WR + j] -= share * sums[_WR + i]
            for n in range(j, k + 1):
                sums[_WW + j * _KEPT + n] -= share * sums[row + n]
    for i in range(_KEPT - 1, -1, -1):
        row, found = _WW + i * _KEPT, sums[_WR + i]
        for j in range(i + 1, k + 1):
            found -= sums[row + j] * steps[j]
        steps[i] = found / sums[row + i] if i <= k else 0.0
        vectors.weights[i] += steps[i]
        rounded += abs(vectors.weights[i]) * math.sqrt(sums[_PIVOTED + i])
    left = RESOLVED * sums[_RR] if left < RESOLVED * sums[_RR] else left
    return math.sqrt(left), math.sqrt(sums[_FIRST]), _SINGLE_EPS * rounded


@inline
def _up_to(vectors: tuple[Stored, ...], k: int) -> tuple[Stored, Stored, Stored]:
    """Those after k have no weight, and are not read."""
    return vectors[0], vectors[min(k, 1)], vectors[k]


@tight_kernel
def _add_up(vectors: _Vectors, k: int, first: float, pivoted: tuple[float, ...]) -> None:
    """Of the (w_i, w_j), only those with i <= j are set."""
    sums, (one, two, three) = vectors.sums, _up_to(vectors.w, k)
    rr = ar = br = cr = aa = ab = ac = bb = bc = cc = 0.0
    for lowest in range(0, len(vectors.r), vectors.layers.stride):
        for layers in aligned_blocks(vectors.layers.active):
            at = whole_block(layers + lowest)
            r, a, b, c = vectors.r[at], one[at], two[at], three[at]
            rr, ar, br, cr = rr + r * r, ar + a * r, br + b * r, cr + c * r
            aa, ab, ac, bb, bc, cc = aa + a * a, ab + a * b, ac + a * c, bb + b * b, bc + b * c, cc + c * c
    with_r = first, total(rr), total(ar), total(br), total(cr)
    among_w = total(aa), total(ab), total(ac), 0.0, total(bb), total(bc), 0.0, 0.0, total(cc)
    for place, value in enumerate(with_r + among_w + pivoted):
        sums[place] = value


@tight_kernel
def _reduce(vectors: _Vectors, k: int, minimised: bool) -> None:
    """Take the sum of a_j w_j from the residual; or only w_k, if it has not been `minimised`."""
    r, (one, two, three), a, b, c = (
        vectors.r,
        _up_to(vectors.w, k),
        vectors.steps[0],
        vectors.steps[1],
        vectors.steps[2],
    )
    if not minimised:
        vectors.weights[k] += 1.0
    for lowest in range(0, len(r), vectors.layers.stride):
        for layers in aligned_blocks(vectors.layers.active):
            at = whole_block(layers + lowest)
            r[at] = r[at] - (a * one[at] + b * two[at] + c * three[at] if minimised else three[at])


@tight_kernel
def _add_solution(vectors: _Vectors, x: Floats, k: int) -> None:
    layers, weights, (one, two, three) = vectors.layers, vectors.weights, _up_to(vectors.z, k)
    a, b, c = weights[0], weights[1], weights[2]
    weights[0] = weights[1] = weights[2] = 0.0
    for column in range(len(x) // layers.height):
        for some in blocks(layers.active):
            at = some + column * layers.stride
            add_to(x, some + column * layers.height, a * one[at] + b * two[at] + c * three[at])
