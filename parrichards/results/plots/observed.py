"""Sensors' readings over the simulation."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from parrichards.results import columns
from parrichards.results.plots.style import (
    INK,
    LINES,
    along_time,
    literal,
    number,
    page,
    quantity_label,
    styled,
    tidy,
    time_axis,
)
from parrichards.results.reader import Result
from parrichards.results.sensors import Readings, skill

MOST_SENSORS = 40  # on one page
_ROWS = 5  # of panels, before a second column is begun


def observed_picture(result: Result, series: Sequence[Readings]) -> Figure:
    """A panel for each sensor, with its errors. Water contents share a scale, so that depths can be compared."""
    series = series[:MOST_SENSORS]
    across = int(np.ceil((len(series) / _ROWS) ** 0.5))
    down = -(-len(series) // across)
    with styled():
        figure = page(result, 2.6 + 4.6 * across, max(1.7 * down, 2.6) + 1.0)
        panels = [figure.add_subplot(down, across, k + 1) for k in range(len(series))]
        wetness = [axes for axes, readings in zip(panels, series, strict=True) if readings.quantity == "theta"]
        for axes in wetness[1:]:
            axes.sharey(wetness[0])
        for k, (axes, readings) in enumerate(zip(panels, series, strict=True)):
            times = along_time(result, result.balance["time"])
            axes.plot(times, columns.column(result, readings.column), color=LINES[0], label="Simulated")
            size = float(np.clip(30 / len(readings.times) ** 0.5, 1.2, 4))
            observed = along_time(result, readings.times), readings.values
            axes.plot(*observed, "o", label="Observed", color=INK, ms=size, mew=0, alpha=0.8, clip_on=False)
            axes.set_title(literal(readings.name), loc="left")
            axes.set_title(_errors(result, readings), loc="right", size=8, color="0.3")
            axes.set(xlim=times[[0, -1]], ylabel=quantity_label(readings.quantity, readings.unit))
            time_axis(axes, result)
            tidy(axes)
            if k + across < len(series):
                axes.set_xlabel("")
                axes.tick_params(labelbottom=False)
        figure.legend(handles=list(panels[0].lines), loc="outside lower center", ncols=2)
        return figure


def _errors(result: Result, readings: Readings) -> str:
    found = skill(readings.values, readings.simulated(result))
    figures = {"RMSE": f"{found.rmse:.2g}", "bias": f"{found.bias:.2g}", "efficiency": f"{found.efficiency:.3g}"}
    return ",  ".join(f"{name} {number(float(text))}" for name, text in figures.items() if text != "nan")
