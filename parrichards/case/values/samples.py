"""Fields known at sample points, from a table or an HDF5 file."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from parrichards.arrays import Floats
from parrichards.case import files
from parrichards.case.model import Depth, Field
from parrichards.case.ranges import Range
from parrichards.case.section import Section
from parrichards.case.tables import Table
from parrichards.case.units import LENGTH, Dimension
from parrichards.case.values.fields import Constant, Timeless
from parrichards.case.values.grid import as_grid
from parrichards.case.wording import AXES, listing
from parrichards.errors import InputError

COORDINATES = ("x", "y", "z", "depth")


def coordinates_named(names: Sequence[str], points: Floats, depth: Depth) -> Floats:
    axes = AXES[points.shape[1]]
    return np.column_stack([depth(points) if name == "depth" else points[:, axes.index(name)] for name in names])


class Samples(Timeless):
    """Outside the samples' hull, even a linear field takes the nearest value."""

    def __init__(self, names: Sequence[str], points: Floats, values: Floats, linear: bool) -> None:
        self._names, self._values, self._linear = names, values, linear
        self._origin = points.min(axis=0)  # map coordinates would cost the triangulation its digits
        self._points = points - self._origin
        self._grid = as_grid(self._points, values)

    def __call__(self, points: Floats, depth: Depth, t: float = 0.0) -> Floats:
        at = coordinates_named(self._names, points, depth) - self._origin
        if self._grid:
            return self._grid.linear(at) if self._linear else self._grid.nearest(at)
        values = self.triangulated(at) if self._linear and len(at) else np.full(len(at), np.nan)
        outside = np.isnan(values)
        values[outside] = self._values[self._tree.query(at[outside])[1]]
        return np.clip(values, self._values.min(), self._values.max())

    @cached_property
    def _tree(self) -> Any:
        from scipy.spatial import cKDTree

        return cKDTree(self._points)

    @cached_property
    def triangulated(self) -> Callable[[Floats], Floats]:
        from scipy.interpolate import LinearNDInterpolator

        return LinearNDInterpolator(self._points, self._values)  # type: ignore[no-any-return]

    def can_interpolate(self) -> bool:
        if self._grid or not self._linear:
            return True
        try:
            return self.triangulated is not None
        except (RuntimeError, ValueError):  # Qhull's, for points on one line or plane
            return False


def distinct(points: Floats, values: Floats, refusal: Callable[[int, int], InputError]) -> tuple[Floats, Floats]:
    """Each place once, in sorted order. `refusal` takes two rows that give one place different values."""
    order = np.lexsort(points.T[::-1])
    points, values = points[order], values[order]
    repeated = (points[1:] == points[:-1]).all(axis=1)
    for k in np.flatnonzero(repeated & (values[1:] != values[:-1]))[:1]:
        raise refusal(int(order[k + 1]), int(order[k]))
    keep = np.append(True, ~repeated)
    return points[keep], values[keep]


def clash_in(table: Table, column: str | int) -> Callable[[int, int], InputError]:
    return lambda row, other: table.error(
        row, column, f"line {table.lines[other]} gives another value at the same place. Keep one, or their mean."
    )


def table_field(data: Section, table: Table, dimension: Dimension, within: Range, planar: bool) -> Field:
    column = table.index(data["column"])
    names = [name for name in COORDINATES if table.has(name) and table.index(name) != column]
    coordinates = {name: files.column_in(data, table, name, LENGTH) for name in names}
    values = files.column_in(data, table, column, dimension, "unit", within)
    return sampled_field(data, coordinates, values, clash_in(table, column), planar)


def sampled_field(
    data: Section, given: dict[str, Floats], values: Floats, clash: Callable[[int, int], InputError], planar: bool
) -> Field:
    given = {name: x for name, x in given.items() if name != "depth" or "z" not in given}
    varying, linear = check_coordinates(data, given, planar), is_linear(data)
    points, values = distinct(np.column_stack([given[name] for name in varying or given]), values, clash)
    if (values == values[0]).all():
        return Constant(float(values[0]))
    field = Samples(varying, points, values, linear)
    if not field.can_interpolate():
        raise data.error("interpolate", 'the points lie on one line or plane. Use "nearest", or drop a coordinate.')
    return field


def check_coordinates(data: Section, given: dict[str, Floats], planar: bool) -> list[str]:
    """The names of those that vary. A `planar` field, such as a water table, is not expected to vary with height."""
    data.allow_only((), "a field in space", ("file", "column", "unit", "interpolate", "decimal"))
    domain = data.reading.domain
    axes = AXES[domain.dim]
    varying = [name for name, x in given.items() if x.min() < x.max()]
    if not given or not {*varying} <= {*axes, "depth"}:
        has = listing(given, "and")
        raise data.error("file", f"its coordinates are {has}, and this case's are {listing(axes, 'and')} (or depth).")
    if absent := [name for name in axes if name not in given and not (name == "z" and (planar or "depth" in given))]:
        data.warn("file", f" has no {listing(absent)}, so the field does not vary along {listing(absent)}.")
    for name in varying:
        k = axes.index("z" if name == "depth" else name)
        low = 0.0 if name == "depth" else domain.origin[k]
        first, last, high = given[name].min(), given[name].max(), low + domain.size[k]
        if first > high or last < low or not 1 / 50 < (last - first) / domain.size[k] < 50:
            spans = f"from {first:g} to {last:g}, and the domain from {low:g} to {high:g} {data.reading.units.length}"
            data.warn("file", f" has {name} {spans}. Are its coordinates in another unit, or from another origin?")
    return varying


def is_linear(data: Section) -> bool:
    return data.choice("interpolate", ("nearest", "linear"), "nearest") == "linear"
