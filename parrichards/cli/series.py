"""What `check` says of a case's series, so that a misread file shows before the run."""

from collections.abc import Iterator

import numpy as np

from parrichards.case.model import Case, NamedSeries
from parrichards.case.units import SPEED, spell

_PIECES = 1000  # of the run, at least, for a series that is not stepwise


def series_report(case: Case) -> Iterator[str]:
    if case.series:
        yield "\nSeries, during the run"
    for one in case.series:
        yield f"  {one.name}: {_figures(case, one)}"
        yield f"    {one.source}"


def _figures(case: Case, one: NamedSeries) -> str:
    """The total of a rate, or the mean of anything else, and the extremes."""
    units, end, field = case.units, case.time.end, one.field
    edges = np.union1d(field.breaks(end), np.linspace(0, end, 2 if field.stepwise else _PIECES + 1))
    middles, lengths = (edges[1:] + edges[:-1]) / 2, np.diff(edges)
    # Two-point Gauss quadrature in each piece, and the pieces' own ends for the extremes.
    offsets = (0.0,) if field.stepwise else (-(12**-0.5), 12**-0.5, -0.5, 0.5 - 1e-9)
    point = np.zeros((1, case.domain.dim))
    values = np.array([[field(point, np.ravel, t)[0] for t in middles + at * lengths] for at in offsets])
    total = float(values[:2].mean(axis=0) @ lengths)
    unit = one.unit or spell(one.dimension, units)
    if one.dimension[1] == -1 and one.dimension[0] > 0:
        lead = f"total {total:.6g} {spell((one.dimension[0], 0), units)}"
        lead += f" ({1000 * total / units.metre:.6g} mm)" * (one.dimension == SPEED and units.length != "mm")
    else:
        lead = f"mean {total / end:.4g} {unit}".rstrip()
    return f"{lead}, from {values.min():.4g} to {values.max():.4g} {unit}".rstrip()
