"""BiCGStab, arranged so that an iteration needs one sum over the ranks where the textbook's needs four.

With A the matrix, M the preconditioner, r the residual and r0 the first one, an iteration of van der Vorst's method is

    v = A M p,   alpha = (r0, r) / (r0, v),   s = r - alpha v,
    t = A M s,   omega = (t, s) / (t, t),     r <- s - omega t,   x <- x + alpha M p + omega M s,
    p <- r + beta (p - omega v),   beta = -(r0, t) / (r0, v).

Each product there waits for a sum. Here the two products are w = A M r and q = A M v, which need none. Then
t = w - alpha q, the next v is w + beta (v - omega q), and every sum above follows from those among r0, r, v, w and q.
PETSc's own variants need two sums an iteration and one to start, or else the preconditioner's transpose.
"""

import math
from typing import Any

import numpy as np
from mpi4py import MPI

from parrichards.arrays import Floats
from parrichards.compiled.lanes import blocks, only, total
from parrichards.jit import bind, tight_kernel
from parrichards.parallel.halo import Halo
from parrichards.parallel.startup import petsc
from parrichards.solve.borders import Factors
from parrichards.solve.matrix import CrossTerms

# A squared norm that is expanded from other sums is rounding error below this share of the squared residual.
RESOLVED = 1e-13
_SUMS = 14
_FLOPS = 2 * _SUMS + 22  # a row's, in one iteration


class OneSumBicgstab:
    """The context of a KSP of type "python". It starts from zero, and tests the unpreconditioned residual."""

    factors: Factors | None = None  # if the PC is these, they are called directly, and multiply too

    def __init__(self, halo: Halo, cross: CrossTerms | None) -> None:
        PETSc, self._cross = petsc(), cross
        self._comm = halo.comm if halo.comm.size > 1 else None
        self._reasons, self._log_flops = PETSc.KSP.ConvergedReason, PETSc.Log.logFlops
        self._arrays = r, v, w, q, Mr, Mv = [np.zeros(halo.own) for _ in range(6)]
        self._vectors = [PETSc.Vec().createWithArray(a, (halo.own, halo.total), comm=halo.comm) for a in (r, Mr, w)]
        self._Mp, self._sums = np.zeros(halo.own), np.zeros(_SUMS)
        self._add_up = bind(_add_up, (self._sums, w, q), r, r, v)
        self._advance = bind(_advance, (Mr, Mv), r, r, 1.0, 1.0)
        self._carry = bind(_carry, (w, q, Mv, r, v, self._Mp), v, v, 1.0, 1.0, 1.0)

    def solve(self, ksp: Any, b: Any, x: Any) -> None:
        """Collective."""
        with x as solution:
            solution[:] = 0.0
            ksp.setConvergedReason(self._iterate(ksp, b, solution))

    def _iterate(self, ksp: Any, b: Any, x: Floats) -> Any:
        reasons = self._reasons
        rtol, atol, divtol, most = ksp.getTolerances()
        r, kept_v, w, q, Mr, Mv = self._arrays
        shadow = b.getArray(readonly=True)
        r[:] = shadow
        fresh, first = True, 0.0  # at a fresh start p = r, and so v = w
        ksp.setIterationNumber(0)
        for iteration in range(1, most + 1):
            self._apply(ksp, r, Mr, w)
            v, Mp = (w, Mr) if fresh else (np.add(kept_v, w, out=kept_v), np.add(self._Mp, Mr, out=self._Mp))
            self._apply(ksp, v, Mv, q)
            self._add_up(shadow, r, v)
            self._log_flops(_FLOPS * len(r))
            if self._comm is not None:
                self._comm.Allreduce(MPI.IN_PLACE, self._sums)
            sums = self._sums.tolist()
            if iteration == 1:
                first = math.sqrt(sums[0])
                report(ksp, 0, first)
            wanted = max(rtol * first, atol)
            if math.sqrt(sums[0]) <= wanted:
                return reasons.CONVERGED_RTOL
            if not math.isfinite(sum(sums)):
                return reasons.DIVERGED_NANORINF
            alpha, omega, beta, norm = _coefficients(sums)
            self._advance(x, Mp, alpha, omega)
            report(ksp, iteration, norm)
            if norm <= wanted:
                return reasons.CONVERGED_RTOL
            if not norm <= divtol * first:
                return reasons.DIVERGED_DTOL
            if fresh and not (alpha or omega):
                return reasons.DIVERGED_BREAKDOWN
            self._carry(v, Mp, alpha, omega, beta)
            fresh = not (alpha and omega and beta)
            if fresh:  # the recurrence has broken down, and starts again from here
                shadow = r.copy()
        return reasons.DIVERGED_MAX_IT

    def _apply(self, ksp: Any, given: Floats, solved: Floats, product: Floats) -> None:
        """M times the `given` vector, and A times that."""
        if self.factors:
            self.factors.apply(given, solved, product)
            if self._cross and self._cross.multiplies:
                self._cross.add_product(solved, product)
            return
        for vector, array in zip(self._vectors, (given, solved, product), strict=True):
            vector.placeArray(array)
        ksp.getPC().apply(*self._vectors[:2])
        ksp.getOperators()[0].mult(*self._vectors[1:])
        for vector in self._vectors:
            vector.resetArray()

    def close(self) -> None:
        for vector in self._vectors:
            vector.destroy()


def report(ksp: Any, iteration: int, norm: float) -> None:
    ksp.setIterationNumber(iteration)
    if math.isfinite(norm):
        ksp.setResidualNorm(norm)
        ksp.monitor(iteration, norm)


def _coefficients(sums: list[float]) -> tuple[float, float, float, float]:
    """Alpha, omega, beta, and the next residual's norm. A coefficient that does not exist is zero.

    This is plain arithmetic on shared numbers, so ranks on unlike processors come to the same decisions.
    """
    rr, rv, vv, rw, rq, vw, vq, ww, wq, qq, r0_r, r0_v, r0_w, r0_q = sums
    alpha = r0_r / r0_v if r0_v else 0.0
    ss = rr - alpha * (2 * rv - alpha * vv)
    ts = rw - alpha * (vw + rq - alpha * vq)
    tt = ww - alpha * (2 * wq - alpha * qq)
    omega = ts / tt if ss > RESOLVED * rr and tt > RESOLVED * ww else 0.0
    beta = (alpha * r0_q - r0_w) / r0_v if r0_v else 0.0
    return alpha, omega, beta, math.sqrt(max(ss - omega * ts, RESOLVED * max(rr, ss)))


@tight_kernel
def _add_up(sums: Floats, ws: Floats, qs: Floats, first: Floats, rs: Floats, vs: Floats) -> None:
    rr = rv = vv = rw = rq = vw = vq = ww = wq = qq = r0_r = r0_v = r0_w = r0_q = 0.0
    for at in blocks(0, len(rs)):
        r0, r, v, w, q = first[at], only(at, rs[at]), only(at, vs[at]), only(at, ws[at]), only(at, qs[at])
        rr, rv, vv = rr + r * r, rv + r * v, vv + v * v
        rw, rq, vw, vq = rw + r * w, rq + r * q, vw + v * w, vq + v * q
        ww, wq, qq = ww + w * w, wq + w * q, qq + q * q
        r0_r, r0_v, r0_w, r0_q = r0_r + r0 * r, r0_v + r0 * v, r0_w + r0 * w, r0_q + r0 * q
    sums[0], sums[1], sums[2], sums[3], sums[4] = total(rr), total(rv), total(vv), total(rw), total(rq)
    sums[5], sums[6], sums[7], sums[8], sums[9] = total(vw), total(vq), total(ww), total(wq), total(qq)
    sums[10], sums[11], sums[12], sums[13] = total(r0_r), total(r0_v), total(r0_w), total(r0_q)


@tight_kernel
def _advance(Mr: Floats, Mv: Floats, x: Floats, Mp: Floats, alpha: float, omega: float) -> None:
    for i in range(len(x)):
        x[i] += alpha * Mp[i] + omega * (Mr[i] - alpha * Mv[i])


@tight_kernel
def _carry(
    w: Floats,
    q: Floats,
    Mv: Floats,
    r: Floats,
    next_v: Floats,
    next_Mp: Floats,
    v: Floats,
    Mp: Floats,
    alpha: float,
    omega: float,
    beta: float,
) -> None:
    """The next residual, and the next v and M p but for the terms in that residual."""
    for i in range(len(r)):
        r[i] -= alpha * v[i] + omega * (w[i] - alpha * q[i])
        next_v[i] = beta * (v[i] - omega * q[i])
        next_Mp[i] = beta * (Mp[i] - omega * Mv[i])
