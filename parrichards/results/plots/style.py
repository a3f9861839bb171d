"""The look that all pictures share: fonts, colours, and labels with units."""

import re
import textwrap
from contextlib import AbstractContextManager
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine

from parrichards.arrays import Floats
from parrichards.case.wording import AXES
from parrichards.results.reader import Result, calendar_of, case_units

INK = "#22262b"
GROUND = "#eceae7"  # soil that is not coloured by a field
OPEN_WATER, OPEN_WATER_EDGE = "#d5eaf7", "#1f78b4"
WETNESS = LinearSegmentedColormap.from_list(
    "wetness", ["#fdf3de", "#f0dfa9", "#cfdca4", "#9ad0b2", "#62bcc6", "#3c9ad0", "#2a69b8"]
)
LINES = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#7f7f7f"]  # safe for the colour-blind
LOOKS: dict[str, dict[str, Any]] = {  # of each kind of line on a map
    "soil-outline": {"color": INK, "linewidth": 0.7, "zorder": 2.48},
    "water-table": {"color": "#e11d62", "linewidth": 1.5, "zorder": 2.5},
    "seepage-face": {"color": "#f28e00", "linewidth": 2.6, "zorder": 3.5, "capstyle": "butt"},
    "equipotential": {"color": "#3d4450", "linewidth": 0.55, "linestyle": (0, (4, 2.2)), "zorder": 2.2},
    "isobar": {"color": "#3d4450", "linewidth": 0.4, "zorder": 2.2},
    "flow-line": {"color": "#0b2f73", "linewidth": 0.7, "zorder": 2.3},
}
QUANTITIES = {
    "head": "Pressure head $h$",
    "theta": r"Water content $\theta$",
    "saturation": "Saturation",
    "flux": "Darcy flux",
    "total_head": "Total head $H$",
    "pore_pressure": "Pore pressure $u$",
    "flow": "Cumulative flow",
    "rate": "Flow across",
}

# For ticks that are years, months, days, hours, minutes or seconds apart: their labels, the label of a tick at which
# the next larger unit begins, and the note at the axis's end.
_DATES = ["%Y", "%b", "%d %b", "%H:%M", "%H:%M", "%S.%f"]
_ROUND_DATES = ["", "%Y", "%d %b", "%d %b", "%H:%M", "%H:%M"]
_PERIODS = ["", "%Y", "%Y", "%d %b %Y", "%d %b %Y", "%d %b %Y %H:%M"]

_SETTINGS: dict[Any, Any] = {
    "font.size": 9,
    "axes.titlesize": 9.5,
    "figure.titlesize": 11,
    "legend.frameon": False,
    "axes.linewidth": 0.7,
    "axes.edgecolor": INK,
    "axes.formatter.limits": (-3, 6),
    "axes.formatter.use_mathtext": True,
    "lines.linewidth": 1.5,
    "text.usetex": False,
    "text.parse_math": True,
    "pdf.fonttype": 42,
}


def styled() -> AbstractContextManager[None]:
    """Figures are built and saved inside this."""
    return matplotlib.rc_context(_SETTINGS)


def new_figure(width: float, height: float) -> Figure:
    """A figure of so many inches, which needs no display."""
    return Figure(figsize=(width, height), layout=ConstrainedLayoutEngine(h_pad=0.06, w_pad=0.06))


def page(result: Result, width: float, height: float) -> Figure:
    """A figure under the result's title."""
    figure = new_figure(width, height)
    unfinished = "" if result.status == "complete" else " (unfinished run)"
    if title := (result.title + unfinished).strip():
        figure.suptitle("\n".join(map(literal, textwrap.wrap(title, int(11 * width), max_lines=3))))
    return figure


def line_look(k: int) -> dict[str, Any]:
    """The colour and dashes of the kth line of a chart."""
    return {"color": LINES[k % len(LINES)], "linestyle": ("-", "--", ":")[k // len(LINES) % 3]}


def literal(text: str) -> str:
    """A user's text, such that Matplotlib shows it as written."""
    text = "".join(character if character.isprintable() else " " for character in text).replace("$", r"\$")
    return "\u200b" + text if text.startswith("_") else text  # a legend drops labels that start so


def number(value: float) -> str:
    """A tick's label, with no trailing zeros."""
    return f"{value + 0:.10g}".replace("-", "−")


def spelt_unit(unit: str) -> str:
    return "–" if unit in ("", "1", "-") else literal(re.sub(r"\^?2", "²", re.sub(r"\^?3", "³", unit)))


def with_unit(label: str, unit: str) -> str:
    return f"{label} ({spelt_unit(unit)})"


def quantity_label(quantity: str, unit: str) -> str:
    plain = quantity.replace("_", " ").replace("/", ": ")
    return with_unit(QUANTITIES.get(quantity) or literal(plain[:1].upper() + plain[1:]), unit)


def field_label(result: Result, field: str) -> str:
    return quantity_label(field, result.unit(field))


def axis_label(result: Result, axis: int, stretch: float = 1, between: str = " ") -> str:
    """An axis that is drawn at a larger scale than the others says so."""
    name = "r" if result.attributes.get("axisymmetric") and axis == 0 else AXES[result.dim][axis]
    return with_unit(f"${name}$", result.length_unit) + f",{between}stretched ×{stretch:.6g}" * bool(stretch != 1)


def round_stretch(stretch: float) -> float:
    """The nearest factor that is easy to allow for: 1, 2, 3, 4, 5, 10, 20 and so on."""
    choices = np.outer(10.0 ** np.arange(13), [1, 2, 3, 4, 5]).ravel()
    return float(choices[np.argmin(abs(np.log(choices / stretch)))])


def time_label(result: Result, time: float) -> str:
    """A date, if the case has a calendar and a second is fine enough to tell its outputs apart."""
    calendar = calendar_of(result)
    if calendar and np.diff(result.times).min(initial=np.inf) >= calendar.second:
        return calendar.spelt([time, *result.times[:50]], seconds=True)[0]
    return f"$t$ = {time:.6g} {literal(result.time_unit)}"


def along_time(result: Result, times: Floats) -> Any:
    """What is drawn along a `time_axis` for these times."""
    calendar = calendar_of(result)
    return calendar.dates(times) if calendar else times


class _DateTicks(AutoDateLocator):
    """Matplotlib counts days afresh in each month, which sets the 29th against the 1st. The earlier is dropped."""

    def __call__(self) -> Any:
        ticks = np.asarray(super().__call__())
        return ticks[np.append(np.diff(ticks) > 0.6 * np.median(np.diff(ticks)), True)] if len(ticks) > 2 else ticks


def time_axis(axes: Axes, result: Result) -> None:
    if calendar_of(result) is None:
        axes.set_xlabel(with_unit("Time", result.time_unit))
        return
    ticks = _DateTicks(minticks=3, maxticks=10)
    axes.xaxis.set_major_locator(ticks)
    axes.xaxis.set_major_formatter(
        ConciseDateFormatter(ticks, formats=_DATES, zero_formats=_ROUND_DATES, offset_formats=_PERIODS)
    )
    axes.set_xlabel("Date")


def suction_threshold(result: Result, quantity: str, values: Floats) -> float | None:
    """Where a scale of heads or pressures should turn from linear to logarithmic, if they reach far into dry soil."""
    if quantity not in ("head", "total_head", "pore_pressure"):
        return None
    metre = 10.0 if quantity == "pore_pressure" else case_units(result).metre  # in kPa, to a round number
    return 0.1 * metre if np.min(values) < -30 * metre and np.max(values) > 0.1 * np.min(values) else None


def tidy(axes: Axes) -> None:
    """The frame and grid of a line chart."""
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(color="0.92", linewidth=0.6)
    axes.set_axisbelow(True)
