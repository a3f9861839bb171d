"""All of a run in one picture: a field over depth and time, or the phreatic line as it moves."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from parrichards.arrays import Floats
from parrichards.errors import InputError
from parrichards.results import phreatic
from parrichards.results.columns import at_times, rain_columns
from parrichards.results.plots import maps, seepage, style
from parrichards.results.plots.figures import spread
from parrichards.results.plots.profiles import centre_line, layers, profile, time_colours
from parrichards.results.plots.scale import scale_for
from parrichards.results.plots.series import finish
from parrichards.results.plots.sheet import Labels, window_for
from parrichards.results.plots.style import INK, LINES, LOOKS, along_time, page, styled, with_unit
from parrichards.results.reader import Result, calendar_of, case_of, main_field, require_field, require_fields
from parrichards.results.rim import pools
from parrichards.results.sections import Plane, section
from parrichards.results.soil_map import base_below, surface_above

FEW_OUTPUTS = 30  # so few are marked, since the picture between them is only interpolated
_MOST_LINES = 7  # phreatic ones, unless their times are given
_MOST_BARS = 4000  # of rain


def depth_time_picture(result: Result, field: str | None = None) -> Figure:
    """Down a column, or the centre line of a 2D or 3D domain, under the rain if there is any."""
    require_fields(result)
    field = field or main_field(result)
    if len(result.times) < 2:
        raise InputError(f"{result.path}: its run has written only one output yet (status: {result.status}).")
    line = centre_line(result)
    z, base, top = line[:, -1], base_below(result, line[:1])[0], surface_above(result, line[:1])[0]
    values = np.array([profile(result, field, time)[0] for time in result.times]).T
    if (in_soil := np.isfinite(values[:, 0]) & (z >= base) & (z <= top)).sum() < 2:
        raise InputError(f"{result.path}: its centre line misses the soil. Put probes where you want a record.")
    scale = scale_for(result, field, [values[in_soil].ravel()])
    scale = replace(scale, label=scale.label.replace("flux", "flux, upward"))
    rain = rain_columns(result)
    with styled():
        figure = page(result, 7.6, 3.9 + 1.0 * bool(rain))
        *above, axes = figure.subplots(1 + bool(rain), sharex=True, squeeze=False, height_ratios=[1, 3][not rain :])[
            :, 0
        ]
        times = along_time(result, result.times)
        bands = axes.contourf(
            times, top - z, scale.within(values), levels=scale.levels, cmap=style.WETNESS, norm=scale.norm
        )
        bands.set(edgecolor="face", linewidth=0.3, rasterized=len(times) > FEW_OUTPUTS)
        if "head" in result.fields:
            _draw_water_table(axes, result, top - z)
        for bottom, _, _ in layers(result)[1:]:
            axes.axhline(top - bottom, **LOOKS["soil-outline"])
        if len(times) <= FEW_OUTPUTS:
            marks = {"marker": "^", "color": INK, "ms": 4, "linestyle": "", "clip_on": False, "label": "Output times"}
            axes.plot(times, 0 * result.times, transform=axes.get_xaxis_transform(), **marks)
        place = "" if result.dim == 1 else " on the centre line"
        axes.set(ylim=(top - z[in_soil].min(), 0), ylabel=with_unit(f"Depth{place}", result.length_unit))
        axes.set_xlim(times[0], times[-1])
        style.time_axis(axes, result)
        for chart in above:
            _draw_rain(chart, result, rain)
        scale.add_bar(figure, ax=axes, pad=0.02)
        if keys := axes.get_legend_handles_labels()[0]:
            figure.legend(handles=keys, loc="outside lower center", ncols=2)
        figure.align_ylabels([*above, axes])
        return figure


def _draw_water_table(axes: Axes, result: Result, depth: Floats) -> None:
    head = np.array([profile(result, "head", time)[0] for time in result.times]).T
    zero, look = phreatic.zero_head(result), LOOKS["water-table"]
    if np.nanmin(head) < zero < np.nanmax(head):
        axes.contour(along_time(result, result.times), depth, head, [zero], colors=look["color"], linewidths=1)
        axes.plot([], [], color=look["color"], linewidth=1, label=maps.water_table_name(result))


def _draw_rain(axes: Axes, result: Result, names: list[str]) -> None:
    """The mean rate between outputs, hanging from the top, as in a hyetograph."""
    times = result.times if len(result.times) > FEW_OUTPUTS else result.balance["time"]
    times = times[np.unique(np.linspace(0, len(times) - 1, _MOST_BARS).round().astype(int))]
    rate = np.diff(sum(at_times(result, name, times) for name in names)) / np.diff(times)
    axes.fill_between(along_time(result, times), np.append(rate, 0), step="post", color=LINES[0], linewidth=0.2)
    axes.set(ylim=(1.05 * rate.max() or 1, 0), ylabel=with_unit("Rain", f"{result.unit('storage')}/{result.time_unit}"))
    axes.spines[["bottom", "right"]].set_visible(False)
    axes.tick_params(bottom=False)


def phreatic_picture(result: Result, times: Sequence[float], planes: Sequence[Plane], stretch: float | None) -> Figure:
    """The line at each of these times, on one section. For a column, the water table at all its outputs."""
    require_fields(result)
    require_field(result, "head")
    if result.dim == 1 and not planes:
        return _level_picture(result)
    times = times or spread(result, _MOST_LINES)
    windows = [
        window_for(part, times, stretch) for part in [section(result, plane) for plane in planes] or [section(result)]
    ]
    inches = min(6.6, 5 / max(window.shape for window in windows))
    with styled():
        figure = page(result, max(inches + 0.8, 6), sum(inches * window.shape + 0.7 for window in windows) + 0.9)
        for axes, window in zip(figure.subplots(len(windows), squeeze=False)[:, 0], windows, strict=True):
            labels, part = Labels(axes, window, inches), window.section
            maps.draw_ground(axes, part)
            for time, look in zip(times, time_colours(times), strict=True):
                lines = phreatic.lines_in(part, time)
                for line in lines:
                    labels.keep_off(line)
                name = style.time_label(result, time) + ", none" * (not lines)
                axes.add_collection(
                    LineCollection(lines, gid="water-table", label=name, zorder=4, **look), autolim=False
                )
                levels = [np.column_stack([pool.bed[:, 0], pool.levels]) for pool in pools(part, time)]
                dotted: dict[str, Any] = {**look, "linewidth": 0.7, "linestyle": ":"}
                axes.add_collection(LineCollection(levels, **dotted), autolim=False)
            seepage.draw_probes(labels, named=True)
            maps.name_soils(labels)
            window.set_up(axes, inches)
            axes.set_title("Phreatic line" + ("" if part.plane is None else f" at {maps.plane_label(part)}"))
        keys = figure.axes[0].get_legend_handles_labels()[0]
        if any(face.has_open_water for face in case_of(result).faces):
            keys += figure.axes[0].plot([], [], ":", color=INK, linewidth=0.7, label="Open water")
        figure.legend(handles=keys, loc="outside lower center", ncols=5 if calendar_of(result) is None else 4)
        return figure


def _level_picture(result: Result) -> Figure:
    found = [(time, line[0, 0]) for time in result.times for line in phreatic.phreatic_lines(result, time)]
    if not found:
        raise InputError(f"{result.path}: no water table lies within this column at any output time.")
    times, levels = np.array(found).T
    with styled():
        figure = page(result, 7.2, 3.2)
        axes = figure.subplots()
        axes.plot(along_time(result, times), levels, "o", ms=3, color=LOOKS["water-table"]["color"], clip_on=False)
        finish(axes, result, with_unit("Water table's elevation", result.length_unit))
        axes.set_xlim(*along_time(result, result.times[[0, -1]]))
        return figure
