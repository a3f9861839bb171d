"""One colour scale for a field, shared by all the panels and frames of a picture."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import BoundaryNorm, SymLogNorm
from matplotlib.figure import FigureBase
from matplotlib.ticker import FuncFormatter, MaxNLocator

from parrichards.arrays import Floats
from parrichards.results.plots.style import WETNESS, field_label, number, suction_threshold
from parrichards.results.reader import Result

_BANDS = 48


@dataclass(frozen=True)
class Scale:
    field: str
    label: str
    levels: Floats
    ticks: Floats
    saturated: bool = False  # whether only the saturated soil is coloured

    @property
    def norm(self) -> BoundaryNorm:
        return BoundaryNorm(self.levels, WETNESS.N)

    def within(self, values: Floats) -> Floats:
        """Just inside the scale: a plateau exactly at one of its ends would be left blank."""
        margin = 1e-3 * np.diff(self.levels).min()
        return np.clip(values, self.levels[0] + margin, self.levels[-1] - margin)

    def add_bar(self, figure: FigureBase, **placing: Any) -> None:
        """`placing` is as for Matplotlib's `colorbar`, such as `ax=` or `cax=`."""
        bar = figure.colorbar(ScalarMappable(self.norm, WETNESS), label=self.label, ticks=self.ticks, **placing)
        bar.formatter = FuncFormatter(lambda value, _: number(value))
        bar.minorticks_off()


def magnitude(values: Floats) -> Floats:
    """What is coloured: a scalar as it is, and a vector's length."""
    return np.linalg.norm(values, axis=1) if values.ndim > 1 else values


def scale_for(result: Result, field: str, samples: Iterable[Floats]) -> Scale:
    """A scale that spans all the samples of this field."""
    ranges = np.array([(np.nanmin(values), np.nanmax(values)) for values in map(magnitude, samples)])
    low, high = float(ranges.min()), float(ranges.max())
    if high - low <= 1e-6 * abs(high):  # uniform, but for rounding
        margin = 0.01 * abs(high) or 1e-3
        low, high = low - margin, high + margin
    threshold = suction_threshold(result, field, ranges)
    if threshold is None:
        levels = np.asarray(MaxNLocator(_BANDS, steps=[1, 2, 2.5, 5, 10]).tick_values(low, high))
        ticks = np.asarray(MaxNLocator(7, steps=[1, 2, 5, 10]).tick_values(low, high))
    else:
        levels = np.asarray(SymLogNorm(threshold, vmin=low, vmax=high).inverse(np.linspace(0, 1, _BANDS + 1)))
        decades = threshold * 10.0 ** np.arange(12)
        ticks = np.concatenate([-decades[::-1], [0], decades])
    slack = 1e-9 * (levels[-1] - levels[0])
    ticks = ticks[(ticks >= levels[0] - slack) & (ticks <= levels[-1] + slack)]
    return Scale(field, field_label(result, field), levels, ticks)
