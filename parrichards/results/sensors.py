"""Sensors' readings from a table, each series paired with the column of a result that simulates it.

A wide table has a column for each sensor, named after a probe or after any column of the probes or the balance.
A long table has a row for each reading, which says whose it is by a probe's name or by a place.
"""

import os
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path

import numpy as np

from parrichards.arrays import Flags, Floats
from parrichards.case import units
from parrichards.case.tables import Table, read_table
from parrichards.case.tables.clock import find_clock
from parrichards.case.tables.layout import fold, name_and_unit
from parrichards.case.wording import AXES, counted, listing, show
from parrichards.errors import InputError
from parrichards.results import columns
from parrichards.results.reader import Result, calendar_of, case_of, case_units, flows_by_rate
from parrichards.results.soil_map import surface_above

AT_A_POINT = ("theta", "head", "total_head", "pore_pressure")
PLACES = ("x", "y", "z", "depth")
_NAMERS = ("probe", "sensor", "name")  # a long table's column that says whose each reading is
_THETA = "theta|θ|vwc|swc|water[ _]content|(?:soil[ _])?moisture"
_A_DEPTH = re.compile(rf"(?:(?:{_THETA})[ _]?)?(\d+(?:\.\d+)?) ?(mm|cm|m)")  # a heading such as theta_10cm
_WITH_UNIT = re.compile(r"(time|x|y|z|depth|head)[ _](\w+)")  # or depth_cm
_DAY_OF_YEAR = re.compile(r"doy|[jy]day|julian.*|day.?of.*year")
_SERIAL_DAYS = 20_000  # a spreadsheet counts more days than this since 1900
_NEAR = 1e-3  # of the domain's size, or of 5 m if that is less: a sensor so close to a probe is at it


@dataclass(frozen=True)
class Readings:
    """One sensor's readings within the run, in the result's units and in order of time."""

    name: str
    column: str  # of Result.probes or Result.balance
    quantity: str  # what is measured: "theta", "head", "flow" and so on at a probe, or else the balance's column
    unit: str
    times: Floats
    values: Floats

    def simulated(self, result: Result) -> Floats:
        """At the readings' times, in any run of the same case that reached them."""
        return columns.at_times(result, self.column, self.times)


@dataclass(frozen=True)
class Sensors:
    series: tuple[Readings, ...]
    notes: tuple[str, ...]  # what was left out, or looks wrong


@dataclass(frozen=True)
class Skill:
    count: int
    rmse: float
    bias: float  # the mean of simulated less observed
    efficiency: float  # Nash and Sutcliffe's; NaN if the readings are all the same


def skill(observed: Floats, simulated: Floats) -> Skill:
    """The efficiency is 1 - sum (simulated - observed)^2 / sum (observed - mean observed)^2."""
    error = simulated - observed
    squared = float(np.mean(error**2))
    efficiency = 1 - squared / float(np.var(observed)) if np.ptp(observed) > 0 else np.nan
    return Skill(len(error), squared**0.5, float(error.mean()), efficiency)


def read_sensors(path: str | os.PathLike[str], result: Result, field: str | None = None) -> Sensors:
    """`result` is any run of the case. `field` is what a sensor measures where the table does not say."""
    return sensors_in(table_for(result, Path(path)), result, field)


def table_for(result: Result, path: Path) -> Table:
    known = _known_columns(result)
    probes = [name.rpartition("/")[0] for name in known.values() if name in result.probes]
    wanted = ["date", "time", "value", "saturation", *AT_A_POINT, *PLACES, *_NAMERS, *known, *probes]
    table, own = read_table(path, wanted), {*map(fold, probes)}
    names = [heading if fold(heading) in own else _usual(heading, own) for heading in table.names]
    given = [name_and_unit(name)[1] or unit for name, unit in zip(names, table.units, strict=True)]
    return replace(table, names=names, units=given)


def _usual(heading: str, probes: set[str]) -> str:
    """A heading as it is looked for: "theta" for VWC, "depth (cm)" for depth_cm, and "time (hours)" for hours."""
    name, unit = name_and_unit(heading)
    if re.fullmatch(_THETA, fold(name)) and fold(name) not in probes:
        return f"theta ({unit})" if unit else "theta"
    if (joined := _WITH_UNIT.fullmatch(fold(heading))) and units.parse_unit(joined[2]):
        return f"{joined[1]} ({joined[2]})"
    return f"time ({heading})" if fold(heading) in ("seconds", "minutes", "hours", "days") else heading


def sensors_in(table: Table, result: Result, field: str | None = None) -> Sensors:
    times, clock = row_times(result, table)
    end = columns.reached(result)
    during = (times >= -columns.ROUNDING * end) & (times <= (1 + columns.ROUNDING) * end)
    if not during.any():
        raise InputError(
            f"{table.shown}: its readings go from {_span(result, times)}, but the run of {result.path} from "
            f"{_span(result, np.array([0, end]))}. Check time.start, and the unit of the table's times."
            + " If these are a spreadsheet's day numbers, format them as dates."
            * bool(times.min() > _SERIAL_DAYS)
        )
    notes = [f"Left out: {counted(int((~during).sum()), 'row')} from before or after the run."] * (not during.all())
    found = _long(table, result, field, notes) if is_long(table) else _wide(table, result, field, clock, notes)
    series, converted = [], {}
    for name, column, k, rows in found:
        if k not in converted:
            converted[k] = _measured(table, k, result, column, during)
        values = converted[k]
        kept = np.flatnonzero(rows & during & ~np.isnan(values))
        kept = kept[np.argsort(times[kept], kind="stable")]
        if len(kept) == 0:
            notes.append(f"Left out: {name}, which has no reading during the run.")
            continue
        quantity = column if _in_balance(result, column) else column.rpartition("/")[2]
        series.append(Readings(name, column, quantity, result.unit(column), times[kept], values[kept]))
    if not series:
        raise InputError(
            f"{table.shown}: no reading can be set against {result.path}. {' '.join(notes)} A table of sensors has a "
            "column for each probe, or else the columns depth and value."
        )
    return Sensors(tuple(series), (*notes, *_doubts(result, series)))


def is_long(table: Table) -> bool:
    return any(map(table.has, (*PLACES, *_NAMERS))) and any(map(table.has, ("value", *AT_A_POINT)))


def row_times(result: Result, table: Table) -> tuple[Floats, tuple[int, ...]]:
    """Each row's time in the result's unit, and the columns that give it."""
    calendar = calendar_of(result)
    clock = find_clock(table, dated=calendar is not None)
    if clock.dates is None:
        heading, known = table.names[clock.columns[0]], _known_columns(result)
        if any(
            fold(name) in (*PLACES, *AT_A_POINT) or _named(known, name, "theta")
            for name in (heading, name_and_unit(heading)[0])
        ):
            raise InputError(f'{table.shown}: there is no column "time" or "date" to say when its values are from.')
        if calendar and _DAY_OF_YEAR.fullmatch(fold(name_and_unit(heading)[0])):
            raise InputError(f"{table.shown}: {show(heading)} is a day of the year. Add a column with the year.")
        if fold(heading) in ("day", "hour", "minute", "second") and units.parse_unit(heading) != units.parse_unit(
            result.time_unit
        ):
            raise InputError(
                f'{table.shown}: if {show(heading)} counts from the run\'s start, call it "time ({heading})".'
            )
        return in_units(table, clock.columns[0], result.time_unit, result), clock.columns
    if calendar is None:
        raise InputError(f"{table.shown}: its times are dates, but the case of {result.path} has no time.start.")
    return calendar.times(list(clock.dates)), clock.columns


def in_units(table: Table, column: str | int, unit: str, result: Result, values: Floats | None = None) -> Floats:
    """A column in `unit`, which is also the table's unless the heading names another."""
    k = table.index(column)
    values = table.numbers(k, measured=False) if values is None else values
    given = _unit_named(table.units[k])
    if given is None:
        return values
    size, dimension = units.parse_unit(unit) or (1, units.PLAIN)
    found = units.parse_unit(given)
    assert found is not None
    if found[1] != dimension:
        like = f"a unit like {unit}" if dimension != units.PLAIN else "a fraction or %"
        raise InputError(
            f"{table.shown}: the column {name_and_unit(table.names[k])[0]} is in {table.units[k]}, but "
            f"{result.path} needs {like} there. Correct the heading."
        )
    return values * float(found[0] / size)


def _unit_named(text: str) -> str | None:
    """The unit in a heading's brackets, without the remark in "Vol.-%", "cm H2O" or "m a.s.l."."""
    candidates = ["%"] if "%" in text else [text, *text.split()[:1], re.sub(r"(?i)h[2₂]o$", "", text)]
    return next((unit for unit in candidates if units.parse_unit(unit)), None)


def _measured(table: Table, k: int, result: Result, column: str, during: Flags) -> Floats:
    values, unit, probe = table.measurements(k, needed=during), result.unit(column), column.rpartition("/")[0]
    is_theta = column.endswith("/theta") and column in result.probes
    if table.units[k] and fold(table.names[k]) not in (fold(column), fold(probe)):  # or brackets are part of a name
        named = units.parse_unit(_unit_named(table.units[k]) or "")
        if is_theta and named and named[1] == units.LENGTH:
            raise InputError(
                f"{table.shown}: the column {show(table.names[k])} is in {table.units[k]}, which may be a pressure "
                f'head or a total head. Call it "{probe}/head" or "{probe}/total_head", or give compare --field.'
            )
        if not is_theta and not named:
            raise InputError(
                f"{table.shown}: the column {show(table.names[k])} is in {show(table.units[k])}, which is not a known "
                f"unit. Convert it to {unit}, and correct the heading."
            )
        values = in_units(table, k, unit, result, values)
    if is_theta:
        for row in np.flatnonzero(during & (abs(values) > 1))[:1]:
            raise table.error(
                int(row),
                k,
                "a water content lies between 0 and 1. If it is a percentage, add (%) to the heading; if it is not a "
                f"water content, say what it is, as in {show(probe + '/head')}; if it marks a "
                "gap, leave the cell empty.",
            )
    return values


Match = tuple[str, str, int, Flags]
"""A sensor's name, the result's column, the table's column, and the rows that are its own."""


def _wide(table: Table, result: Result, field: str | None, clock: tuple[int, ...], notes: list[str]) -> list[Match]:
    known, every = _known_columns(result), np.ones(len(table.rows), dtype=bool)
    found, unknown = [], []
    for k, heading in enumerate(table.names):
        if k in clock or not heading or fold(name_and_unit(heading)[0]) in ("time", "date"):
            continue
        name = name_and_unit(heading)[0]
        column = _named(known, heading, field or "theta") or _named(known, name, _implied(table, k, field))
        if column is None and fold(name) in AT_A_POINT and len(points := _probe_places(result)) == 1:
            column = _named(known, next(iter(points)), fold(name))
        if column is None and (depth := _A_DEPTH.fullmatch(fold(name))):
            place = {"depth": units.quantity(depth[1] + depth[2], units.LENGTH, case_units(result))}
            quantity = _implied(table, k, field) if name[0].isdigit() else "theta"
            column = _named(known, _probe_at(result, table, place) or "", quantity)
        if column is None:
            unknown.append(show(heading))
        else:
            found.append((_label(result, column), column, k, every))
    if unknown:
        notes.append(f"Left out: no probe or column is called {listing(unknown[:20])}. {_probes_listed(result)}")
    return found


def _long(table: Table, result: Result, field: str | None, notes: list[str]) -> list[Match]:
    known = _known_columns(result)
    measured = {name: table.index(name) for name in AT_A_POINT if table.has(name) and field in (None, name)}
    if not measured:
        k = table.index("value" if table.has("value") or field is None else field)
        measured = {_implied(table, k, field): k}
    found, unknown = [], []
    for shown, probe, rows in owners(table, result):
        matched = [(column, k) for name, k in measured.items() if (column := _named(known, probe or "", name))]
        found += [(_label(result, column), column, k, rows) for column, k in matched]
        unknown += [shown] * (not matched)
    if unknown:
        notes.append(f"Left out: there is no probe {listing(unknown[:20])}. {_probes_listed(result)}")
    return found


def owners(table: Table, result: Result) -> Iterator[tuple[str, str | None, Flags]]:
    """Each sensor of a long table: how the table tells it, its probe if it has one, and its rows."""
    probes = {fold(name.rpartition("/")[0]) for name in result.probes} | set(_known_columns(result))
    placed = [axis for axis in PLACES if table.has(axis) and not (axis == "depth" and table.has("z"))]
    for namer in filter(table.has, _NAMERS):
        spelt = {cell: fold(cell) for cell in table.cells(namer)}
        names = np.array([spelt[cell] for cell in table.cells(namer)])
        if not placed or any(name and name in probes for name in spelt.values()):
            shown = {name: cell for cell, name in spelt.items()}
            yield from ((f"called {show(cell)}", name, names == name) for name, cell in shown.items())
            return
    where = np.column_stack([in_units(table, axis, result.length_unit, result) for axis in placed])
    places, position = np.unique(where, axis=0, return_inverse=True)
    for k, values in enumerate(places):
        place = dict(zip(placed, values, strict=True))
        yield f"at {_spelt(result, place)}", _probe_at(result, table, place), position.ravel() == k


def _implied(table: Table, k: int, field: str | None) -> str:
    """What a column measures, if its heading does not name that: its unit may tell."""
    unit = _unit_named(table.units[k]) or ""
    return field or ("pore_pressure" if re.search("pa|bar", unit.lower()) else "theta")


def _known_columns(result: Result) -> dict[str, str]:
    """Each column by its folded names: its own, and its path in the file, which an export has as its heading."""
    names = [name for name in (*result.probes, *result.balance, *flows_by_rate(result)) if name != "time"]
    paths = {f"{'balance' if _in_balance(result, name) else 'probes'}/{name}": name for name in names}
    return {fold(spelling): name for path, name in paths.items() for spelling in (path, name)}


def _in_balance(result: Result, column: str) -> bool:
    return column in result.balance or flows_by_rate(result).get(column) in result.balance


def _named(known: dict[str, str], name: str, quantity: str) -> str | None:
    return next((known[key] for end in (f"/{quantity}", "/flow", "") if (key := fold(name) + end) in known), None)


def _label(result: Result, column: str) -> str:
    return column if _in_balance(result, column) else column.rpartition("/")[0]


@lru_cache(maxsize=1)
def _probe_places(result: Result) -> dict[str, dict[str, float]]:
    points = case_of(result).probe_points
    tops = surface_above(result, np.array(list(points.values()))) if points else np.empty(0)
    return {
        name: dict(zip(AXES[result.dim], point, strict=True), depth=top - point[-1])
        for (name, point), top in zip(points.items(), tops, strict=True)
    }


def _probe_at(result: Result, table: Table, place: dict[str, float]) -> str | None:
    """Only the coordinates that the table gives are compared."""
    reach = _NEAR * np.minimum(np.ptp(result.bounds, axis=0), 5 * case_units(result).metre)
    margin = dict(zip(AXES[result.dim], reach, strict=True), depth=reach[-1])
    shared = [axis for axis in place if axis in margin]
    there = {
        name: probe
        for name, probe in _probe_places(result).items()
        if shared and all(abs(probe[axis] - place[axis]) <= margin[axis] for axis in shared)
    }
    if len({tuple(probe.values()) for probe in there.values()}) > 1:
        raise InputError(
            f"{table.shown}: the probes {listing(map(show, there), 'and')} are all at {_spelt(result, place)}. "
            'Give the other coordinates too, or name the probe in a column "probe".'
        )
    return next(iter(there), None)


def _spelt(result: Result, place: dict[str, float]) -> str:
    return ", ".join(f"{axis} = {value + 0:.8g}" for axis, value in place.items()) + f" {result.length_unit}"


def _probes_listed(result: Result) -> str:
    places = {name: f"{show(name)} ({_spelt(result, place)})" for name, place in _probe_places(result).items()}
    names = dict.fromkeys(name.rpartition("/")[0] for name in result.probes if name != "time")
    if not names:
        return "The case has no probes: add a [[probe]] for each sensor, and run again."
    return f"The case has {listing([places.get(name, show(name)) for name in names][:20], 'and')}."


def _span(result: Result, times: Floats) -> str:
    ends = [times.min(), times.max()]
    calendar = calendar_of(result)
    return " to ".join(calendar.spelt(ends, True)) if calendar else f"{ends[0]:g} to {ends[1]:g} {result.time_unit}"


def _doubts(result: Result, series: list[Readings]) -> Iterator[str]:
    for readings in series:
        observed, simulated = readings.values, readings.simulated(result)
        if observed.min() >= 0 >= simulated.max() and observed.max() > 0 > simulated.min():
            yield (
                f"{readings.name} reads above zero, and the simulation lies below it throughout. Is the sign right? "
                "A suction is a negative head, and water that leaves the soil is a negative inflow."
            )
        if (np.diff(readings.times) == 0).any():
            yield f"{readings.name} has several readings at one time. Each of them counts."
    if any(readings.column in columns.unrecorded_rates(result) for readings in series):
        yield columns.rate_notice(result)
    yield from columns.interpolation_notice(result, (readings.times for readings in series))
