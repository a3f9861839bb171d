"""Confidence intervals of a least-squares estimate, from the model's slopes at the optimum.

With J the Jacobian of the weighted residuals r, and R their correlation matrix, the estimate's covariance is

    C = s^2 (J'J)^-1 J'RJ (J'J)^-1,    s^2 = r'r / (n - trace((J'J)^-1 J'RJ)).

For independent readings R is the identity, and this is the usual s^2 (J'J)^-1. But a sensor's errors mostly persist
from one reading to the next, and a thousand such readings hold far less than a thousand times the news of one. So
within a sensor R is rho^|i - j|, where rho is the residuals' own correlation at a lag of one reading.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import signal, stats

from parrichards.arrays import Floats

CONFIDENCE = 0.95
_SIGNIFICANT = 2.0  # standard errors, 1 / sqrt(n), above which a correlation at lag one is taken as real
_WIDEST = 1.0  # a standard error, as a share of the range: beyond this the data say nothing, and the bounds all


@dataclass(frozen=True)
class Uncertainty:
    half_widths: Floats  # of the intervals, as shares of each parameter's range
    correlation: Floats
    persistence: list[float]  # rho, for each sensor
    independent: float  # the number of independent readings that these are worth


def uncertainty(residuals: Floats, jacobian: Floats, counts: Sequence[int]) -> Uncertainty:
    """The rows are those of one sensor after another, so many `counts` of each, in order of time."""
    n, p = jacobian.shape
    parts = np.split(np.arange(n), np.cumsum(counts)[:-1])
    persistence = [_persistence(residuals[rows], p / len(counts)) for rows in parts]
    basis, strengths, directions = np.linalg.svd(jacobian, full_matrices=False)
    spread = np.vstack([_correlated(basis[rows], rho) for rows, rho in zip(parts, persistence, strict=True)])
    inner = basis.T @ spread  # U'RU, where J = U S V'
    independent = sum(count * (1 - rho) / (1 + rho) for count, rho in zip(counts, persistence, strict=True))
    variance = float(residuals @ residuals) / max(n - float(np.trace(inner)), n / max(independent, 1))
    deviations = np.sqrt(variance * np.diag(inner))
    informed = strengths > np.maximum(deviations / _WIDEST, 1e-12 * strengths.max())
    errors = np.where(informed, deviations / np.where(informed, strengths, 1), _WIDEST)
    covariance = directions.T @ (_normalised(inner) * np.outer(errors, errors)) @ directions
    quantile = stats.t.ppf((1 + CONFIDENCE) / 2, max(independent - p, 2))
    return Uncertainty(quantile * np.sqrt(np.diag(covariance)), _normalised(covariance), persistence, independent)


def _normalised(covariance: Floats) -> Floats:
    sizes = np.sqrt(np.maximum(np.diag(covariance), 1e-300))
    return covariance / np.outer(sizes, sizes)


def _persistence(residuals: Floats, parameters: float) -> float:
    """The correlation at lag one, corrected for its bias: about (1 + rho) / n for each smooth curve fitted."""
    n, squares = len(residuals), float(residuals @ residuals)
    rho = float(residuals[1:] @ residuals[:-1]) / squares if squares else 0.0
    if rho < _SIGNIFICANT / np.sqrt(n):
        return 0.0
    return min(rho + (parameters * (1 + rho) + 2 * rho) / n, (n - 1) / (n + 1))  # at least one independent reading


def _correlated(columns: Floats, rho: float) -> Floats:
    """R times the columns, without forming R."""
    forward, backward = (signal.lfilter([1], [1, -rho], rows, axis=0) for rows in (columns, columns[::-1]))
    return np.asarray(forward + backward[::-1] - columns)
