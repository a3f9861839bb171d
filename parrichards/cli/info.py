"""`parrichards info`: what a result holds."""

import argparse
from collections.abc import Iterator

import numpy as np

from parrichards.case.wording import AXES, counted
from parrichards.cli.selecting import result_parser
from parrichards.cli.summary import balance_table
from parrichards.cli.terminal import aligned, say
from parrichards.driver.reports import balance_of
from parrichards.results import columns
from parrichards.results.lock import is_locked
from parrichards.results.reader import Result, calendar_of, flows_by_rate, is_seeking_steady_state, terrain_of

_EXAMPLES = """examples:
  parrichards info case.h5
  parrichards info case.h5 --case > again.toml      the case that was run, overrides applied"""


def main(arguments: list[str]) -> int:
    options = _parser().parse_args(arguments)
    result = Result(options.result)
    lines = result.attributes["case"].splitlines() if options.case else _report(result)
    for line in lines:
        say(line.expandtabs() if options.case else line)
    return 0


def _parser() -> argparse.ArgumentParser:
    parser = result_parser("info", "Show a result's status, times, water balance and solver work.", _EXAMPLES)
    parser.add_argument("--case", action="store_true", help="print the case that it holds, and nothing else")
    return parser


def _report(result: Result) -> Iterator[str]:
    yield f"{result.path}: {result.title}" if result.title else str(result.path)
    spans = (
        f"{axis} {low:.8g} to {high:.8g}" for axis, (low, high) in zip(AXES[result.dim], result.bounds.T, strict=True)
    )
    shown = [f"{time:g}" for time in result.times]
    shown = shown if len(shown) <= 12 else [*shown[:6], "...", *shown[-3:]]
    calendar = calendar_of(result)
    start = ", from {} to {}".format(*calendar.spelt(result.times[[0, -1]], True)) if calendar and shown else ""
    rows = {
        "Status": _status(result),
        "Cause": " ".join(result.attributes.get("message", "").split()),
        "Domain": f"{', '.join(spans)} {result.length_unit}"
        + ", axisymmetric" * result.attributes.get("axisymmetric", 0),
        "Nodes": f"{result.node_count:,}" + (f", {_layout(result)}" if result.dim > 1 else ""),
        "Soils": ", ".join(result.soil_names),
        "Outputs": f"{len(result.times)}, at {', '.join(shown)} {result.time_unit}{start}" if shown else "none yet",
        "Fields": ", ".join(result.fields),
        "Probes": ", ".join(dict.fromkeys(name.rpartition("/")[0] for name in list(result.probes)[1:])),
    }
    yield from _table(rows)
    if len(result.balance["time"]):
        yield ""
        yield f"Water balance at {result.balance['time'][-1]:g} {result.time_unit}, in {result.unit('storage')}"
        paths = {f"balance/{name}": values for name, values in result.balance.items()}
        yield from balance_table(balance_of(paths, result.unit("storage")))
        yield from _demands(result)
        yield from _outlets(result)
        yield from _last_row(result)
    yield ""
    yield f"Solver ({result.attributes.get('scheme', 'conservative')} scheme)"
    yield from _table(_work(result))


def _layout(result: Result) -> str:
    if layers := terrain_of(result):
        return f"{len(layers.places):,} columns of {layers.count}, in layers that follow the ground"
    return "scattered" if result.axes is None else f"a lattice of {' x '.join(str(len(a)) for a in result.axes)}"


def _outlets(result: Result) -> Iterator[str]:
    rows = []
    for name in columns.outlet_names(result):
        discharge, volume = (result.outlets[f"{name}/{part}"] for part in ("discharge", "volume"))
        peak = int(np.argmax(np.nan_to_num(discharge)))
        when = f"{result.outlets['time'][peak]:.6g}" if discharge[peak] > 0 else "-"
        rows.append((name, f"{volume[-1] + 0:.6g}", f"{discharge[peak] + 0:.6g}", when))
    if rows:
        volume_unit, time_unit = result.unit("storage"), result.time_unit
        heading = ("", f"volume ({volume_unit})", f"peak ({volume_unit}/{time_unit})", f"at ({time_unit})")
        yield from ("", "Outlets", *aligned([heading, *rows]))


def _demands(result: Result) -> Iterator[str]:
    rows = []
    for name, pair in columns.demands(result).items():
        potential, actual = (result.balance[column][-1] for column in pair)
        if potential > 0:
            rows.append((name, f"{potential:.6g}", f"{actual + 0:.6g}", f"{actual / potential:.0%}"))
    if rows:
        yield from ("", f"Evaporation and transpiration, in {result.unit('storage')}")
        yield from aligned([("", "potential", "actual", "share"), *rows])


def _last_row(result: Result) -> Iterator[str]:
    """The rates, and whichever of the balance's columns the tables above leave out."""
    shown = ("time", "storage", "error", "inflow/", "surface/", "roots/potential", "roots/actual")
    names = dict.fromkeys([*flows_by_rate(result), *(name for name in result.balance if not name.startswith(shown))])
    last = {name: columns.column(result, name)[-1] for name in names}
    rows = [
        (name, f"{value + 0:.6g}", result.unit(name))
        for name, value in last.items()
        if not np.isnan(value) and (value or not name.startswith(columns.FAULTS))
    ]
    if rows:
        yield from ("", f"At {result.balance['time'][-1]:g} {result.time_unit}", *aligned(rows))
    if rows and columns.unrecorded_rates(result):
        yield "  No rates were recorded, so these are the means over the last step kept."


def _status(result: Result) -> str:
    if result.status == "complete":
        return result.status
    status = "killed" if result.status == "running" and not is_locked(result.path) else result.status
    reached = np.max(result.balance["time"], initial=0)
    end = f" of {result.attributes['end_time']:g}" if "end_time" in result.attributes else ""
    cure = ". Run its case with --resume to go on" if status in ("killed", "stopped") else ""
    if is_seeking_steady_state(result):
        return f"{status}, in the search for the steady state{cure}"
    return f"{status}, at {reached:g}{end} {result.time_unit}{cure}"


def _work(result: Result) -> dict[str, str]:
    work = result.solver
    return {
        "Steps": f"{work['steps']:,}, and {work['failed_steps']:,} that failed",
        "Iterations": f"{work['nonlinear_iterations']:,} nonlinear, {work['linear_iterations']:,} linear",
        "Solve time": f"{work['solve_seconds']:.2f} s on {counted(work['ranks'], 'rank')}",
        "Peak memory": f"{work['peak_memory'] / 1e6:,.0f} MB on the largest rank" if work.get("peak_memory") else "",
        "Resumed from": f"{work['resumed_from']:g} {result.time_unit}" if work["resumed_from"] else "",
    }


def _table(rows: dict[str, str]) -> Iterator[str]:
    return aligned([row for row in rows.items() if row[1]])
