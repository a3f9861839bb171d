"""Bounded least squares on a model whose output is noisy. Knows no physics.

A point x holds each parameter's share of its range, from 0 to 1, and r(x) are the weighted residuals. An adaptive
solver takes other time steps when x changes, so r has a numerical noise of some norm e. Differences over 1e-8, as are
usual, would miss every jump of the steps or be swamped by one. Here they are central, and each is made long enough to
change r by SIGNAL times e.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares, lsq_linear

from parrichards.arrays import Flags, Floats

Residuals = Callable[[Sequence[Floats]], list[Floats | None]]
"""The residuals at several points, which may be run side by side. None stands for a member that failed."""

SIGNAL = 20.0  # so that a derivative is right to about 5%, which Gauss-Newton steps tolerate
AUDIBLE = 2.0  # times the noise: a smaller change tells nothing
SHORTEST, FIRST, LONGEST = 0.002, 0.02, 0.2  # half-lengths of a difference
FIRST_MOVE = 0.25  # the trust region at the start
SETTLED = 0.02  # of the residuals' variance: a step that gains less moves no parameter by 0.15 standard errors
AT_BOUND = 0.002
MOST_ITERATIONS = 60
_INSIDE = 0.01  # a start on a bound moves in by this much, or SciPy's trust region would begin at nothing


@dataclass(frozen=True)
class Optimum:
    point: Floats
    residuals: Floats
    jacobian: Floats  # zero for a parameter whose effect is lost in the noise
    converged: bool
    shortfall: float  # how many standard errors from here the slopes put the optimum

    @property
    def at_bound(self) -> Flags:
        return np.minimum(self.point, 1 - self.point) < AT_BOUND


class _Ended(Exception):
    pass


class Search:
    def __init__(
        self, residuals: Residuals, noise_at: Callable[[Floats], float], moved: Callable[[Floats, Floats], None]
    ) -> None:
        """`moved` hears of each better point, and its residuals."""
        self._residuals, self._noise_at, self._moved = residuals, noise_at, moved
        self.noise = 0.0  # as last measured
        self._iterations = 0
        self._blind = False  # whether both members of one of the last differences failed
        self._best: Optimum

    def run(self, start: Floats) -> Optimum:
        """The residuals must exist at `start`."""
        inner = np.clip(start, _INSIDE, 1 - _INSIDE)
        origin = inner if self._residuals([inner])[0] is not None else start
        self._lengths: Floats = np.full(len(start), FIRST)
        for _ in range(2):  # the noise can close the trust region too soon, so a stalled search gets a new one
            self._descend(origin)
            origin = self._best.point
            if self._best.converged or self._iterations >= MOST_ITERATIONS:
                break
        return self._best

    def _descend(self, origin: Floats) -> None:
        """SciPy's trust-region reflective method, which shortens a step whose residuals are not finite."""
        (first,) = self._residuals([origin])
        assert first is not None
        self.noise, last = self._noise_at(origin), np.full(len(origin), np.nan)

        def misfit(move: Floats) -> Floats:
            (found,) = self._residuals([origin + move])
            return np.full(len(first), np.inf) if found is None else found

        def jacobian(move: Floats) -> Floats:  # asked for at each better point
            nonlocal last
            point, residuals = origin + move, misfit(move)
            self._moved(point, residuals)
            slopes = self._jacobian(point, residuals)
            gain, variance = _gain(point, residuals, slopes), _variance(residuals, len(point))
            settled = gain <= max(SETTLED * variance, (self.noise / SIGNAL) ** 2)
            # What the noise can hide of a gain in the sum of squares, or feign through the derivatives.
            hidden = max(2 * float(np.linalg.norm(residuals)) * self.noise + self.noise**2, len(point) * variance)
            self._iterations += 1
            near = gain <= hidden and self._iterations < MOST_ITERATIONS
            creeping, last = near and np.sum((slopes @ (point - last)) ** 2) <= SETTLED * variance, point
            shortfall = (max(gain, 0) / variance) ** 0.5 if variance else 0.0
            self._best = Optimum(point, residuals, slopes, bool(settled or near) and not self._blind, shortfall)
            if settled or creeping or self._iterations >= MOST_ITERATIONS:
                raise _Ended
            return slopes

        tolerances = {"ftol": 1e-3 / len(first), "xtol": 1e-3, "gtol": None}
        try:
            least_squares(misfit, 0 * origin, jacobian, (-origin, 1 - origin), x_scale=FIRST_MOVE, **tolerances)
        except _Ended:
            return

    def _jacobian(self, point: Floats, residuals: Floats) -> Floats:
        slopes, todo = np.zeros((len(residuals), len(point))), np.arange(len(point))
        for _ in range(2):  # a difference that was too short to hear is taken again at once
            moves, changes = self._differences(point, residuals, np.diag(self._lengths)[todo])
            spans, sizes = moves[np.arange(len(todo)), todo], np.linalg.norm(changes, axis=1)
            self._blind = not spans.all()
            heard = sizes > AUDIBLE * self.noise
            slopes[:, todo[heard]] = (changes[heard] / spans[heard, None]).T
            again = todo[~heard & (self._lengths[todo] < LONGEST)]
            wanted = np.where(heard, SIGNAL * self.noise * spans / 2 / np.maximum(sizes, 1e-300), LONGEST)
            self._lengths[todo], todo = np.clip(wanted, SHORTEST, LONGEST), again
            if not len(todo):
                break
        return slopes

    def _differences(self, point: Floats, residuals: Floats, steps: Floats) -> tuple[Floats, Floats]:
        """For each step, the move from point - step to point + step and the change in the residuals.

        An end that lies beyond a bound is moved onto it, and one that fails is replaced by the point itself.
        """
        ends = np.clip(np.concatenate([point + steps, point - steps]), 0, 1)
        found = self._residuals(list(ends))
        ends[[one is None for one in found]] = point
        values = np.array([residuals if one is None else one for one in found])
        return ends[: len(steps)] - ends[len(steps) :], values[: len(steps)] - values[len(steps) :]

    def sharpened(self, best: Optimum) -> Floats:
        """The Jacobian for the confidence intervals.

        If two parameters make up for each other, their columns differ by noise alone, which would pass for information.
        So the differences are taken again along the singular vectors, each over about its own confidence interval.
        A direction in which even the longest one is lost in the noise gets no slope.
        """
        point, slopes = best.point, best.jacobian.copy()
        self.noise = self._noise_at(point)
        room = np.minimum(point, 1 - point)
        free = np.flatnonzero((room > SHORTEST) & slopes.any(axis=0))
        if len(free) < 2:
            return slopes
        _, strengths, directions = np.linalg.svd(slopes[:, free], full_matrices=False)
        wanted = max(2 * _variance(best.residuals, len(point)) ** 0.5, SIGNAL * self.noise / 2)
        reach = (room[free] / np.maximum(np.abs(directions), 1e-300)).min(axis=1)
        lengths = np.minimum(np.clip(wanted / np.maximum(strengths, 1e-300), SHORTEST, LONGEST), reach)
        steps = np.zeros((len(free), len(point)))
        steps[:, free] = lengths[:, None] * directions
        moves, changes = self._differences(point, best.residuals, steps)
        spans = np.linalg.norm(moves, axis=1)
        along = np.where(spans > 0, changes.T / np.maximum(spans, 1e-300), slopes[:, free] @ directions.T)
        # Of each direction's effect, only the part that the stronger ones cannot imitate is its own.
        basis, triangle = np.linalg.qr(along)
        lost = np.flatnonzero(np.abs(np.diag(triangle)) * 2 * lengths < AUDIBLE * self.noise)
        triangle[lost, lost] = 0
        slopes[:, free] = basis @ triangle @ directions
        return slopes


def _variance(residuals: Floats, parameters: int) -> float:
    return float(residuals @ residuals) / max(len(residuals) - parameters, 1)


def _gain(point: Floats, residuals: Floats, slopes: Floats) -> float:
    """By how much the best step within the bounds would lessen the sum of squares, if the model were linear."""
    basis, triangle = np.linalg.qr(slopes)
    reachable = basis.T @ residuals
    scale = max(float(np.linalg.norm(reachable)), 1e-300)  # the solver's tolerances are absolute
    step = lsq_linear(triangle / scale, -reachable / scale, (-point, 1 - point), method="bvls").x
    return float(reachable @ reachable - np.sum((reachable + triangle @ step) ** 2))
