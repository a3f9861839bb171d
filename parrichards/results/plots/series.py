"""The water balance, the rates and the probes, against time. Whatever columns a result has find a panel."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

from matplotlib.axes import Axes

from parrichards.arrays import Floats
from parrichards.errors import InputError
from parrichards.results import columns
from parrichards.results.plots.style import (
    INK,
    along_time,
    line_look,
    literal,
    quantity_label,
    suction_threshold,
    tidy,
    time_axis,
    with_unit,
)
from parrichards.results.reader import FROM_HEAD, Result, case_of, flows_by_rate

_GROUPS = {  # the labels of the balance's groups; any other is labelled by its own name
    "level": "Open water's level",
    "overflow": "Overflow of drippers",
    "puddle": "Puddle's area",
    "shortfall": "Shortfall of sinks",
}


@dataclass(frozen=True)
class Panel:
    draw: Callable[[Axes], None]
    height: float = 2.1  # inches


def balance_panels(result: Result) -> list[Panel]:
    balance, volume = result.balance, result.unit("storage")
    panels = [Panel(partial(_draw_inflows, result=result), 2.8)]
    if any(name.startswith("rate/") for name in balance):
        panels += rate_panels(result)[:1]
    shown = {"time", "storage", "error", *(name for pair in columns.demands(result).values() for name in pair)}
    groups: dict[tuple[str, str], dict[str, Floats]] = {}
    for name, values in balance.items():
        group, _, rest = name.partition("/")
        idle = name.startswith(columns.FAULTS) and not values.any()
        if name not in shown and group not in ("inflow", "rate") and not idle:
            groups.setdefault((group, result.unit(name)), {})[rest.replace("/", ": ").replace("_", " ")] = values
    for (group, unit), lines in groups.items():
        label = "Water at the surface" if (group, unit) == ("surface", volume) else _GROUPS.get(group)
        panels.append(_lines(result, lines, with_unit(label, unit) if label else quantity_label(group, unit), 2.0))
    if any(balance[potential].any() for potential, _ in columns.demands(result).values()):
        panels.append(Panel(partial(_draw_demands, result=result), 2.0))
    return [*panels, _lines(result, {"": balance["error"]}, with_unit("Balance error", result.unit("error")), 1.1)]


def rate_panels(result: Result) -> list[Panel]:
    """The flow into the soil by each way, the flow across each plane, and the open water that may drive them."""
    rates = {name: flow in result.balance for name, flow in flows_by_rate(result).items()}
    inward = {name.removeprefix("rate/"): name for name, into_soil in rates.items() if into_soil}
    across = {name.removesuffix("/rate"): name for name, into_soil in rates.items() if not into_soil}
    panels = [
        _rates(result, names, label)
        for names, label in ((inward, "Flow into the soil"), (across, "Flow across"))
        if names
    ]
    if panels and (levels := _levels(result)):
        panels.append(_lines(result, levels, with_unit(_GROUPS["level"], result.length_unit), 1.5))
    return panels


def probe_panels(result: Result, quantity: str | None = None) -> list[Panel]:
    """A panel for each quantity. Beside open water, the points are piezometers: total head and pore pressure."""
    recorded = list(dict.fromkeys(name.rpartition("/")[2] for name in result.probes if name != "time"))
    if quantity and quantity not in recorded:
        raise InputError(f"{result.path}: its probes have no {quantity}, only {', '.join(recorded)}.")
    piezometers = any(face.has_open_water for face in case_of(result).faces)
    first, hidden = (FROM_HEAD, ("theta", "head")) if piezometers else (("theta", "head"), FROM_HEAD)
    shown = [quantity] if quantity else [name for name in dict.fromkeys([*first, *recorded]) if name not in hidden]
    return [Panel(partial(_draw_probes, result=result, quantity=name)) for name in shown if name in recorded]


def draw_lines(axes: Axes, result: Result, lines: Mapping[str, Floats], label: str) -> None:
    """A boundary or a source has the same colour in every chart."""
    ways = [name.removeprefix("inflow/") for name in result.balance if name.startswith("inflow/")]
    order = ways if lines.keys() <= {*ways} else list(lines)
    for name, values in lines.items():
        axes.plot(
            along_time(result, result.balance["time"]), values, label=literal(name), **line_look(order.index(name))
        )
    finish(axes, result, label)


def finish(axes: Axes, result: Result, label: str) -> None:
    """The labels, the grid and the legend of a chart against time."""
    time_axis(axes, result)
    axes.set_ylabel(label)
    axes.margins(x=0)
    tidy(axes)
    if axes.get_legend_handles_labels()[1]:
        axes.legend(loc="upper left", bbox_to_anchor=(1.01, 1))


def _lines(result: Result, lines: Mapping[str, Floats], label: str, height: float) -> Panel:
    return Panel(partial(draw_lines, result=result, lines=lines, label=label), height)


def _rates(result: Result, names: Mapping[str, str], label: str) -> Panel:
    """`names` maps each line's label to its column."""

    def draw(axes: Axes) -> None:
        axes.axhline(0, color="0.5", linewidth=0.6)
        lines = {shown: columns.column(result, name) for shown, name in names.items()}
        draw_lines(axes, result, lines, with_unit(label, result.unit(next(iter(names.values())))))
        if set(names.values()) & set(columns.unrecorded_rates(result)):
            axes.set_title("Not recorded: differences of the cumulative flows", loc="left", size=8, color="0.3")

    return Panel(draw, 2.4)


def _levels(result: Result) -> dict[str, Floats]:
    return {name.removeprefix("level/"): values for name, values in result.balance.items() if name.startswith("level/")}


def _draw_inflows(axes: Axes, result: Result) -> None:
    """The change in storage, and the cumulative inflow through each boundary, source and the roots."""
    balance = result.balance
    gain = balance["storage"] - balance["storage"][0]
    axes.plot(along_time(result, balance["time"]), gain, color="0.75", lw=4, label="Change in storage")
    inflows = {name.removeprefix("inflow/"): values for name, values in balance.items() if name.startswith("inflow/")}
    draw_lines(axes, result, inflows, with_unit("Water into the soil", result.unit("storage")))


def _draw_demands(axes: Axes, result: Result) -> None:
    times = along_time(result, result.balance["time"])
    for k, (name, (potential, actual)) in enumerate(columns.demands(result).items()):
        colour = line_look(k + 1)["color"]
        axes.plot(times, result.balance[potential], "--", color=colour, lw=1.1, label=literal(f"{name}, potential"))
        axes.plot(times, result.balance[actual], color=colour, label=literal(f"{name}, actual"))
    finish(axes, result, with_unit("Water to the air", result.unit("storage")))


def _draw_probes(axes: Axes, result: Result, quantity: str) -> None:
    """Every probe that has this quantity. Total heads have the open water beside them."""
    probes = [name.rpartition("/")[0] for name in result.probes if name.endswith(f"/{quantity}")]
    lines = {probe: columns.column(result, f"{probe}/{quantity}") for probe in probes}
    label, times = quantity_label(quantity, result.unit(f"{probes[0]}/{quantity}")), result.balance["time"]
    if quantity == "total_head":
        for k, (name, level) in enumerate(_levels(result).items()):
            look: dict[str, Any] = {"color": INK, "linewidth": 1, "linestyle": ("--", ":", "-.")[k % 3]}
            axes.plot(along_time(result, times), level, label=literal(f"{name} (open water)"), **look)
    if quantity == "pore_pressure":
        axes.axhline(0, color="0.5", linewidth=0.6)
    draw_lines(axes, result, lines, label)
    thresholds = [suction_threshold(result, quantity, values) for values in lines.values()]
    if any(thresholds):
        axes.set_yscale("symlog", linthresh=max(filter(None, thresholds)))
