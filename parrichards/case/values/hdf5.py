"""A field in an HDF5 file: a dataset of values, with its coordinates in the same group."""

import posixpath
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from parrichards.arrays import Floats, Integers
from parrichards.case import files, limits
from parrichards.case.model import Field
from parrichards.case.ranges import ANY, Range
from parrichards.case.section import Section
from parrichards.case.tables.numbers import missing
from parrichards.case.units import LENGTH, Dimension
from parrichards.case.values.fields import Constant
from parrichards.case.values.samples import COORDINATES, check_coordinates, is_linear, sampled_field
from parrichards.case.values.slabs import SLAB_VALUES, Slabs
from parrichards.case.wording import AXES, listing, printable, show, suggestion
from parrichards.errors import InputError

SUFFIXES = (".h5", ".hdf5", ".hdf", ".he5", ".nc")

_SCATTERED_BYTES = 145  # of memory, for each value that is read whole with its coordinates, and sorted
UNREADABLE = (OSError, KeyError, ValueError, TypeError, RuntimeError)


@dataclass(frozen=True)
class _Dataset:
    """Numbers in a file, which are checked and put in the case's unit as they are read."""

    path: Path
    name: str
    shape: tuple[int, ...]
    called: str  # in messages
    scale: float
    within: Range | None  # values with a range are measurements, which may have codes for gaps

    def read(self, places: Sequence[Integers] | None = None) -> Floats:
        """All values, or those at some places along each axis."""
        box = [slice(0, count) for count in self.shape]
        if places is not None:
            box = [slice(int(along.min()), int(along.max()) + 1) for along in places]
        try:
            with opened(self.path) as file:
                raw = np.asarray(file[self.name][tuple(box)], float)
        except UNREADABLE as error:
            raise InputError(f"{self.called} cannot be read ({printable(str(error))}).") from None
        gaps = ~np.isfinite(raw) | (missing(raw) if self.within else np.abs(raw) >= 1e30)
        values, allowed = raw * self.scale, self.within or ANY
        for index in np.argwhere(gaps | ~allowed.holds(values))[:1]:
            at, place = tuple(index), [int(k + part.start) for k, part in zip(index, box, strict=True)]
            reason = "that is a gap. Fill it." if gaps[at] else allowed.complaint("it", values[at])
            raise InputError(f"{self.called} is {raw[at]:g} at {place}, but {reason}")
        del raw
        return values if places is None else values[np.ix_(*(along - along.min() for along in places))]


def hdf5_field(data: Section, dimension: Dimension, within: Range, planar: bool) -> Field:
    path, column = files.noted(data, "file").absolute(), data["column"]
    try:
        with opened(path) as file:
            group = file[posixpath.dirname(column) or "/"]
            if column not in file:
                there = listing(map(show, list(group)[:20]), "and")
                raise data.error("column", f"the file has only {there}.{suggestion(column, group)}")
            values = _describe(data, path, file[column], dimension, "unit", within)
            names = [name for name in (*COORDINATES, "coordinates") if name in group and group[name] != file[column]]
            given = {name: _describe(data, path, group[name], LENGTH) for name in names}
    except UNREADABLE as error:
        raise data.error("file", f"{show(column)} cannot be read from it as HDF5 ({printable(str(error))}).") from None
    if [x.shape for x in given.values()] == [(count,) for count in values.shape] and "coordinates" not in given:
        axes = {name: _whole(data, x) for name, x in given.items()}
        if all(len(np.unique(x)) == len(x) for x in axes.values()) and not {"z", "depth"} <= {*axes}:
            return _gridded(data, axes, values, planar)

    def clash(one: int, other: int) -> InputError:
        return data.error("file", f"its values {other} and {one} differ, and are at the same place. Keep one.")

    whole, memory = _whole(data, values), data.reading.inputs.memory
    memory[data["file"]] = memory.get(data["file"], 0) + _SCATTERED_BYTES * whole.size
    points = _at_each_value(data, {name: _whole(data, x) for name, x in given.items()}, whole)
    return sampled_field(data, points, whole.ravel(), clash, planar)


@contextmanager
def opened(path: Path) -> Iterator[Any]:
    """Without HDF5's lock, which many cluster file systems refuse."""
    import h5py

    try:
        file = h5py.File(path, "r", locking=False)
    except OSError:  # as when this process has the file open already, with a lock
        file = h5py.File(path, "r")
    with file:
        yield file


def _describe(
    data: Section, path: Path, dataset: Any, dimension: Dimension, key: str = "", within: Range | None = None
) -> _Dataset:
    owner = f"dataset {show(dataset.name)} of {printable(data['file'])}"
    if not hasattr(dataset, "dtype") or dataset.dtype.kind not in "fiu" or not dataset.shape or not dataset.size:
        raise data.error("file", f"{owner} is not an array of numbers.")
    unit = dataset.attrs.get("units", "")
    scale = files.unit_factor(data, key, dimension, unit.decode() if isinstance(unit, bytes) else str(unit), owner)
    return _Dataset(path, dataset.name, dataset.shape, f"{data.reading.name}: {owner}", scale, within)


def _whole(data: Section, dataset: _Dataset) -> Floats:
    if (size := np.prod(dataset.shape, dtype=float)) > limits.FIELD_POINTS:
        raise data.error(
            "file",
            f"dataset {show(dataset.name)} has {size:,.0f} values, and at most {limits.FIELD_POINTS:,} can be read "
            "whole. Give the values on a grid, with its axes as x, y and z: each rank then reads only its part.",
        )
    return dataset.read()


def _gridded(data: Section, axes: dict[str, Floats], values: _Dataset, planar: bool) -> Field:
    """A small grid is checked now, and a large one as its slabs are read."""
    check_coordinates(data, axes, planar)
    linear = is_linear(data)
    if np.prod(values.shape, dtype=float) <= SLAB_VALUES and np.ptp(whole := values.read()) == 0:
        return Constant(float(whole.flat[0]))
    return Slabs(axes, values.read, linear)


def _at_each_value(data: Section, given: dict[str, Floats], values: Floats) -> dict[str, Floats]:
    """Coordinates are one array (n, dim), or an array each like the values', or the axes of the values' grid."""
    points = given.pop("coordinates", None)
    if points is not None and points.ndim == 2 and points.shape[0] == values.size and points.shape[1] in AXES:
        return dict(zip(AXES[points.shape[1]], points.T, strict=True))
    if given and all(x.shape == values.shape for x in given.values()):
        return {name: x.ravel() for name, x in given.items()}
    if [x.shape for x in given.values()] == [(count,) for count in values.shape]:
        return dict(zip(given, (x.ravel() for x in np.meshgrid(*given.values(), indexing="ij")), strict=True))
    raise data.error(
        "file",
        f"its coordinates do not fit values of shape {values.shape}. Put beside them datasets x, y and z of the same "
        "shape, or the grid's axes (values indexed by x, then y, then z), or one dataset `coordinates` (n, dim).",
    )
