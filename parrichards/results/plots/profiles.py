"""Profiles down a column."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes

from parrichards.arrays import Floats
from parrichards.results.plots.style import axis_label, field_label, literal, suction_threshold, tidy, time_label
from parrichards.results.reader import Result, terrain_of
from parrichards.results.soil_map import soils_at

_MOST_POINTS = 5000


def profile(result: Result, field: str, time: float | None) -> tuple[Floats, Floats]:
    """A field and the elevations it is at, down a column or the centre line of a 2D or 3D domain."""
    line = centre_line(result)
    values = result.sample(field, line, time, outside=np.nan)
    return values[:, -1] if values.ndim > 1 else values, line[:, -1]


def draw_profiles(
    axes: Axes, result: Result, field: str, times: Sequence[float], name_soils: bool = True, **look: Any
) -> None:
    """A labelled line for each output time, darker as time goes on. `look` is as for Matplotlib's `plot`."""
    profiles = [profile(result, field, time) for time in times]
    for time, (values, z), colour in zip(times, profiles, time_colours(times), strict=True):
        axes.plot(values, z, **{"label": time_label(result, time), **colour, **look})
    drawn = np.concatenate([values[np.isfinite(values)] for values, _ in profiles])
    if threshold := suction_threshold(result, field, drawn):
        axes.set_xscale("symlog", linthresh=threshold)
    label = field_label(result, field)
    axes.set(xlabel=label.replace("flux", "flux, upward"), ylabel=axis_label(result, result.dim - 1))
    axes.set_ylim(*result.bounds[:, -1])
    tidy(axes)
    _mark_layers(axes, result, name_soils)


def time_colours(times: Sequence[float]) -> list[dict[str, Any]]:
    """The look of each time's line: dashed for the start, and then darker as time goes on."""
    colours = iter(matplotlib.colormaps["viridis"](np.linspace(0.1, 0.88, np.count_nonzero(times)))[::-1])
    return [{"color": "0.5", "linestyle": "--", "linewidth": 1} if t == 0 else {"color": next(colours)} for t in times]


def centre_line(result: Result) -> Floats:
    if terrain := terrain_of(result):
        return terrain.nodes_under(terrain.middle()[None])
    z = np.unique(result.coordinates[:, -1]) if result.axes is None else result.axes[-1]
    z = z[np.linspace(0, len(z) - 1, min(len(z), _MOST_POINTS)).round().astype(int)]
    return np.column_stack([np.tile(result.bounds.mean(axis=0)[:-1], (len(z), 1)), z])


def layers(result: Result) -> list[tuple[float, float, int]]:
    """The bottom, the top and the soil of each layer along the centre line, from the lowest up."""
    line = centre_line(result)
    edges = np.linspace(line[0, -1], line[-1, -1], _MOST_POINTS + 1)
    middles = np.tile(line[0], (_MOST_POINTS, 1))
    middles[:, -1] = (edges[1:] + edges[:-1]) / 2
    soils = soils_at(result, middles)
    ends = [0, *np.flatnonzero(np.diff(soils)) + 1, _MOST_POINTS]
    return [(edges[first], edges[last], soils[first]) for first, last in pairwise(ends)]


def _mark_layers(axes: Axes, result: Result, name_soils: bool) -> None:
    found = layers(result)
    for bottom, _, _ in found[1:]:
        axes.axhline(bottom, color="0.35", linewidth=0.6, zorder=1)
    for bottom, top, soil in found if name_soils and 1 < len(found) <= 12 and result.soil_names else ():
        name, z = literal(result.soil_names[soil]), (bottom + top) / 2
        axes.text(1.02, z, name, transform=axes.get_yaxis_transform(), va="center", size=8, color="0.3")
