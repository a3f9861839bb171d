"""How far a result lies from a reference: another result, or a table of points."""

import os
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np

from parrichards.arrays import Floats
from parrichards.case import units
from parrichards.case.tables import Table
from parrichards.case.wording import AXES
from parrichards.errors import InputError
from parrichards.results import sensors
from parrichards.results.reader import Result, case_of, case_units, matching_rows, require_field, require_fields
from parrichards.results.soil_map import surface_above

COMPARABLE = (*sensors.AT_A_POINT, "saturation")
_POINTS = 200_000  # sampled at once
_MOST_PLACES = 2000  # looked at to tell sensors from a field: twice as many as a case may have probes

Piece = tuple[float, Floats, Floats]
"""A time, and some of the reference's points and values then, all in the result's units."""


@dataclass(frozen=True)
class Difference:
    """The errors of one field at one time, over the reference's points."""

    time: float
    rmse: float
    relative: float  # sum of squared errors over sum of squared references: the paper's "L1" error, as printed
    largest: float
    points: int
    outside: int  # points of the reference that are not in the result's domain, and were left out


def reference_in(result: Result, reference: str | os.PathLike[str]) -> Result | Table:
    path = Path(reference)
    return Result(path) if _is_hdf5(path) else sensors.table_for(result, path)


def holds_sensors(result: Result, table: Table, field: str | None) -> bool:
    """Whether a table is for the probes, or else a set of points at which to sample the fields.

    Rows of places and values could be either. They are sensors if every place has a probe, or if some have one and
    the fields were not written at all of the table's times.
    """
    if not sensors.is_long(table):
        return not any(map(table.has, COMPARABLE)) or (len(case_of(result).probe_points) == 1 and field != "saturation")
    if not any(map(table.has, sensors.PLACES)):
        return True
    if field == "saturation" or not case_of(result).probe_points:
        return False
    at_outputs = bool(result.fields) and (matching_rows(result.times, sensors.row_times(result, table)[0]) >= 0).all()
    places = islice(sensors.owners(table, result), _MOST_PLACES)
    return (all if at_outputs else any)(probe is not None for _, probe, _ in places)


def compare(
    result: Result, reference: str | os.PathLike[str] | Result | Table, field: str = "theta"
) -> tuple[list[Difference], list[float]]:
    """The errors at each time that the two share, and the reference's times at which the result has no output."""
    require_fields(result)
    other = reference if isinstance(reference, Result | Table) else reference_in(result, reference)
    if isinstance(other, Result):
        path, pieces = str(other.path), _of_result(result, other, field)
    else:
        path, pieces = other.shown, _of_table(result, other, field)
    sums: dict[float, list[tuple[float, ...]]] = {}
    unmatched = set()
    for time, points, expected in pieces:
        (row,) = matching_rows(result.times, np.array([time]))
        if row < 0:
            unmatched.add(time)
            continue
        error = result.sample(field, points, time, outside=np.nan) - expected
        kept = ~np.isnan(error)
        squares = error[kept] @ error[kept], expected[kept] @ expected[kept]
        sums.setdefault(result.times[row], []).append(
            (*squares, kept.sum(), (~kept).sum(), abs(error[kept]).max(initial=0))
        )
    if not sums:
        raise InputError(
            f"{path} has no time in common with {result.path}: it has {some_times(sorted(unmatched))}, and the "
            f"result has {some_times(list(result.times))} {result.time_unit}. "
            "Check the units, or add its times to time.output."
            + " For sensors that read at any times, put a [[probe]] at each one."
            * isinstance(other, Table)
        )
    return [_difference(result, path, time, np.array(sums[time])) for time in sorted(sums)], sorted(unmatched)


def _difference(result: Result, path: str, time: float, sums: Floats) -> Difference:
    squared_error, squared_reference, points, outside = sums[:, :4].sum(axis=0)
    if points == 0:
        raise InputError(
            f"{path}: none of its points at time {time:g} lies in the domain of {result.path}. "
            f"Are they in {result.length_unit}, with z pointing up?"
        )
    relative = squared_error / squared_reference if squared_reference else np.nan
    rmse = np.sqrt(squared_error / points)
    return Difference(float(time), float(rmse), float(relative), float(sums[:, 4].max()), int(points), int(outside))


def _is_hdf5(path: Path) -> bool:
    import h5py

    return path.suffix.lower() in (".h5", ".hdf5", ".toml") or (os.access(path, os.R_OK) and h5py.is_hdf5(path))


def _of_result(result: Result, reference: Result, field: str) -> Iterator[Piece]:
    require_fields(reference)
    if reference.dim > result.dim:
        raise InputError(
            f"{reference.path} is {reference.dim}D, but {result.path} is {result.dim}D. "
            "Give the one with fewer dimensions as the reference."
        )
    own = case_units(result)
    length = float(units.factor(reference.length_unit, units.LENGTH, own))
    duration = float(units.factor(reference.time_unit, units.TIME, own))
    scale = length if field in ("head", "total_head") else 1.0
    for start in range(0, reference.node_count, _POINTS):
        nodes = np.arange(start, min(start + _POINTS, reference.node_count))
        points = _placed(result, dict(zip(AXES[reference.dim], length * reference.coordinates[nodes].T, strict=True)))
        for time in reference.times:
            yield time * duration, points, reference.field(field, time, nodes) * scale


def _of_table(result: Result, table: Table, field: str) -> Iterator[Piece]:
    require_field(result, field)
    k = table.index("value" if table.has("value") and not table.has(field) else field)
    expected = sensors.in_units(table, k, result.unit(field), result, table.numbers(k))
    given = {axis: sensors.in_units(table, axis, result.length_unit, result) for axis in "xyz" if table.has(axis)}
    if "z" not in given and table.has("depth"):
        given["z"] = np.zeros(len(expected))
    if "z" not in given:
        raise InputError(f"{table.shown}: there is no column z (or depth) to say where its values are.")
    for axis, values in given.items():
        if axis not in AXES[result.dim] and np.ptp(values) > 0:
            raise InputError(f"{table.shown}: its {axis} varies, but {result.path} is {result.dim}D and has no {axis}.")
    points = _placed(result, given)
    if not table.has("z"):
        points[:, -1] = surface_above(result, points) - sensors.in_units(table, "depth", result.length_unit, result)
    times = sensors.row_times(result, table)[0]
    order = np.argsort(times, kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(times[order])) + 1):
        yield float(times[rows[0]]), points[rows], expected[rows]


def _placed(result: Result, given: dict[str, Floats]) -> Floats:
    """Points in the result's domain: at its middle, along any axis that the reference lacks."""
    middle = result.bounds.mean(axis=0)
    columns = [given.get(axis, middle[k]) for k, axis in enumerate(AXES[result.dim])]
    return np.column_stack(np.broadcast_arrays(*columns))


def some_times(times: list[float]) -> str:
    return ", ".join(f"{time:g}" for time in times[:6]) + ", ..." * (len(times) > 6)
