"""Each reading's standard error, by which its residual is divided. Only their ratios matter."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from parrichards.arrays import Floats
from parrichards.case.wording import listing, show
from parrichards.errors import InputError
from parrichards.results.sensors import Readings

_FEWEST = 10  # readings of a quantity, from whose residuals its error can be told
_AGREED = 1.2  # the weights are kept once no quantity's residuals are this much greater than another's
_MOST_TRUSTED = 100.0  # times its first weight: a quantity that can be met exactly must not drown the others


class Weights:
    """Errors that are not given start as each quantity's spread, and are then learnt from its residuals."""

    def __init__(self, series: Sequence[Readings], given: Mapping[str, float]) -> None:
        counts = [len(one.values) for one in series]
        quantities = np.repeat([one.quantity for one in series], counts)
        self._rows = {name: quantities == name for name in dict.fromkeys(quantities.tolist())}
        self._given = bool(given)
        if given:
            if lacking := [show(one.name) for one in series if one.name not in given and one.quantity not in given]:
                raise InputError(f"fit.errors has no error for {listing(lacking, 'and')}. Give all, or none.")
            self.errors: Floats = np.repeat([given.get(one.name) or given[one.quantity] for one in series], counts)
            return
        observed, self.errors = np.concatenate([one.values for one in series]), np.empty(sum(counts))
        for rows in self._rows.values():
            self.errors[rows] = np.ptp(observed[rows]) and observed[rows].std() or np.abs(observed[rows]).max() or 1.0
        self._least = self.errors / _MOST_TRUSTED

    def learn(self, residuals: Floats) -> bool:
        """Make every quantity's weighted residuals alike in size. False if they are already."""
        sizes = {name: _rms(residuals[rows]) for name, rows in self._rows.items() if rows.sum() >= _FEWEST}
        if self._given or len(sizes) < 2 or not max(sizes.values()):
            return False
        errors = self.errors.copy()
        for name, size in sizes.items():
            errors[self._rows[name]] *= size / max(sizes.values())
        errors = np.maximum(errors, self._least)
        if (self.errors / errors).max() < _AGREED:
            return False
        self.errors = errors
        return True

    def describe(self, residuals: Floats) -> str:
        """The RMSE of each quantity, in its own unit."""
        plain = residuals * self.errors
        return ", ".join(f"{_rms(plain[rows]):.4g} ({name})" for name, rows in self._rows.items())

    def note(self) -> Iterator[str]:
        if len(self._rows) > 1 and not self._given:
            few = [name for name, rows in self._rows.items() if rows.sum() < _FEWEST]
            yield "Each quantity is weighted by the inverse of its own RMSE" + (
                f"; but with so few readings of {listing(few, 'and')}, that weight is a guess. Give [fit.errors]."
                if few
                else "."
            )


def _rms(values: Floats) -> float:
    return float(np.sqrt(np.mean(values**2)))
