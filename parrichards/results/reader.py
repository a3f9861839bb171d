"""Reading a result file, with neither MPI nor PETSc."""

import os
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import date, datetime
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from parrichards.arrays import Floats, Integers
from parrichards.case.model import Output, Units
from parrichards.case.units import LENGTH, factor, units_of
from parrichards.case.wording import AXES, suggestion
from parrichards.errors import InputError
from parrichards.results.dates import Calendar, Dates, as_moment
from parrichards.results.layers import Layers
from parrichards.results.sampling import Cloud, Sampler, lattice_sampler
from parrichards.results.stored_case import StoredCase

if TYPE_CHECKING:
    import xarray

FORMAT_VERSION = 1
FROM_HEAD = ("total_head", "pore_pressure")
"""Fields that no result stores, since the pressure head h gives them: h + z, and 9.80665 kPa to a metre of h."""
FIELDS = (*Output.fields, *FROM_HEAD)

When = float | str | date | np.datetime64
"""A time in the case's unit, or a date."""

_BY_SOIL = ("theta", "saturation")  # the fields that jump at an interface
_BLOCK = 1 << 18  # nodes read at once when only some are wanted
_GAP = 1 << 11  # so many unwanted nodes are skipped rather than read
_SAME_TIME = 1e-5  # relative: a time written with six digits still names its output
_SURFACE = ("rain", "potential_evaporation", "evaporation", "runoff", "ponded")  # in the order in which they are shown
_HINTS = {".toml": " Run the case first, and give the .h5 file that it writes.", ".xdmf": " Give the .h5 beside it."}


class Result:
    """A result file, whether its run is complete, stopped, failed, killed or still going.

    It shows the outputs that were there when it was made. Fields are read when asked for, and the file
    is not kept open in between. All numbers are in the case's units.
    """

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path)
        self._file = self.path.absolute()  # the working folder may change
        self._identity: tuple[Any, ...] | None = None
        self._sampled: tuple[Floats, bool, Sampler] | None = None
        with self._open() as file:
            self._identity = _identity(file)
            self.attributes: dict[str, Any] = {key: _plain(value) for key, value in file.attrs.items()}
            self.status: str = self.attributes["status"].strip()
            self.title: str = self.attributes.get("title", "")
            self.length_unit: str = self.attributes["length_unit"]
            self.time_unit: str = self.attributes["time_unit"]
            self.node_count: int = file["nodes/coordinates"].shape[0]
            self.dim: int = file["nodes/coordinates"].shape[1]
            self.times: Floats = _reached(file["time"][:])
            self.fields: tuple[str, ...] = tuple(name for name in Output.fields if name in file)
            self.soil_names: tuple[str, ...] = tuple(_plain(file["nodes/soil"].attrs.get("names", [])))
            self.axes: tuple[Floats, ...] | None = None
            if "nodes/axes" in file:
                self.axes = tuple(file["nodes/axes"][name][:] for name in AXES[self.dim])
            self._terrain = Layers.stored(file["terrain"]) if "terrain" in file else None
            self._has_ponding = "surface/depth" in file
            self.outline: tuple[Floats, ...] = ()  # a polygon's corners in x and z, then its holes'
            if "domain/polygon" in file:
                self.outline = tuple(
                    ring[:] for ring in (file["domain/polygon"], *file.get("domain/holes", {}).values())
                )
            self.solver: dict[str, Any] = {key: _plain(value) for key, value in file["solver"].attrs.items()}
            self._steps = len(_reached(file["balance/time"][:]))

    def __repr__(self) -> str:
        return f"<Result {str(self.path)!r}: {self.status}, {self.node_count} nodes, {len(self.times)} times>"

    @cached_property
    def coordinates(self) -> Floats:
        """(nodes, dim): z, or x and z, or x, y and z."""
        return self._read("nodes/coordinates")

    @cached_property
    def bounds(self) -> Floats:
        """(2, dim): the lowest and highest coordinates."""
        if self._terrain:
            return self._terrain.bounds
        if self.axes is not None:
            return np.array([axis[[0, -1]] for axis in self.axes]).T
        return np.array([self.coordinates.min(axis=0), self.coordinates.max(axis=0)])

    @cached_property
    def volume(self) -> Floats:
        """Each node's volume, so that `volume @ field("theta")` is the soil's water."""
        return self._read("nodes/volume")

    @cached_property
    def soil(self) -> Integers:
        """For each node, the position in `soil_names` of the soil that holds most of it."""
        return self._read("nodes/soil")

    @cached_property
    def balance(self) -> dict[str, Floats]:
        """Columns by name: `time`, `storage`, `inflow/<name>`, `rate/<name>`, `surface/<name>/rain` and the like."""
        columns = {name: values for name, (values, _) in self._series("balance").items()}
        if "roots/potential" in columns:
            columns["roots/actual"] = 0 - columns["inflow/roots"]
        names = [*self.attributes.get("boundary_names", ()), *self.attributes.get("source_names", ())]
        flows = [f"{group}/{name}" for group in ("inflow", "rate", "level") for name in [*names, "roots"]]
        surface = [f"surface/{name}/{part}" for name in names for part in _SURFACE]
        order = ["time", "storage", *flows, *surface, "roots/potential", "roots/actual", *columns]
        return {name: columns[name] for name in order if name in columns and name != "error"} | {
            "error": columns["error"]
        }

    @cached_property
    def probes(self) -> dict[str, Floats]:
        """Columns by name: `time`, then `<probe>/head`, `/theta`, `/total_head` and `/pore_pressure`, or `/flow`."""
        columns = {name: values for name, (values, _) in self._series("probes").items()}
        for probe, point in case_of(self).probe_points.items():
            for name in FROM_HEAD if f"{probe}/head" in columns else ():
                columns[f"{probe}/{name}"] = self._from_head(name, columns[f"{probe}/head"], point[-1])
        place = {probe: k for k, probe in enumerate(self.attributes.get("probe_names", ()))}
        order = sorted(columns, key=lambda name: place.get(name.rpartition("/")[0], len(place)))
        return {"time": self.balance["time"]} | {name: columns[name] for name in order}

    @cached_property
    def outlets(self) -> dict[str, Floats]:
        """Columns by name: `time`, then `<outlet>/discharge` and `/volume`. It is empty without overland flow."""
        columns = {name: values for name, (values, _) in self._series("outlets").items()}
        return {"time": self.balance["time"]} | columns if columns else {}

    @property
    def plan(self) -> tuple[Floats, ...]:
        """The x, or the x and y, of the columns of a terrain or a lattice: the axes of `map`."""
        return require_layers(self).terrain.plan.axes

    def map(self, name: str, time: When | None = None, depth: float | None = None) -> Floats:
        """A value for each cell of the `plan`, indexed by x and then y, at an output time. NaN stands for none.

        `ponding` is the depth of overland water, `water_table_depth` that to the saturated soil which rests on the
        base, and `ground` the elevation. A field is taken at `depth` below the ground, or else as the column's mean.
        """
        from parrichards.results.plan_maps import column_values

        return require_layers(self).on_plan(column_values(self, name, time, depth))

    def series(self, name: str, times: ArrayLike | Sequence[When] | None = None) -> Floats:
        """A column of `balance`, `probes` or `outlets` at any times or dates in the run, linear between its rows.

        Where a result has no record of a rate, it is taken from the cumulative flow, with a warning.
        """
        from parrichards.results import columns

        if name in columns.unrecorded_rates(self):
            warnings.warn(columns.rate_notice(self), stacklevel=2)
        if times is None:
            return columns.column(self, name)
        given = np.asarray(times, dtype=object if isinstance(times, list | tuple) else None)
        return columns.at_times(self, name, np.reshape([time_of(self, time) for time in given.flat], given.shape))

    def dates(self, times: ArrayLike | None = None) -> Dates:
        """The dates of some times (default: the outputs'), for a case with `time.start`."""
        return require_calendar(self).dates(self.times if times is None else times)

    def field(self, name: str, time: When | None = None, nodes: ArrayLike | None = None) -> Floats:
        """A field at an output time (default: the last), at all nodes or those numbered in `nodes`.

        `flux` has a column for each axis. `total_head` is h + z, and `pore_pressure` is in kPa.
        """
        require_field(self, name)
        if name in FROM_HEAD:
            head = self.field("head", time, nodes)
            return self._from_head(name, head, self._elevations(nodes) if name == "total_head" else 0.0)
        row = (output_row(self, time),)
        if nodes is None:
            return self._read(name, row)
        wanted, position = np.unique(nodes, return_inverse=True)
        if len(wanted) and (wanted.dtype.kind not in "iu" or wanted[0] < 0 or wanted[-1] >= self.node_count):
            raise InputError(f"{self.path}: nodes must be whole numbers from 0 to {self.node_count - 1}.")
        return self._read(name, row, wanted)[position.reshape(np.shape(nodes))]

    def sample(self, name: str, points: ArrayLike, time: When | None = None, *, outside: float | None = None) -> Floats:
        """A field at points (n, dim), at an output time: multilinear on a lattice, locally linear on a cloud.

        Under a terrain it is multilinear along the layers and across them. On a cloud, water contents keep to one soil.
        A point outside the domain is an error, unless `outside` gives it a value, such as NaN.
        """
        where = self._points(points)
        sampler = self._sampler(where, name in _BY_SOIL and len(self.soil_names) > 1)
        values = sampler(self.field(name, time, sampler.nodes))
        if outside is not None:
            values[~sampler.inside] = outside
        elif not sampler.inside.all():
            place = ", ".join(f"{x:g}" for x in where[~sampler.inside][0])
            raise InputError(f"{self.path}: the point ({place}) {self.length_unit} lies outside the domain.")
        return values

    def phreatic_lines(self, time: When | None = None, plane: Mapping[str, float] | None = None) -> list[Floats]:
        """The lines of zero pressure head at an output time, each as points (n, dim), the longest first.

        A 3D result needs a `plane`, such as {"y": 5}. In a column each line is one point, and the lowest comes first.
        """
        from parrichards.results.phreatic import phreatic_lines

        if plane is None and self.dim < 3:
            return phreatic_lines(self, time)
        if not isinstance(plane, Mapping) or len(plane) != 1 or not plane.keys() <= {*AXES[3]}:
            raise InputError(f'{self.path}: give the plane of a 3D result like plane={{"y": 5}}, not as {plane!r}.')
        ((axis, position),) = plane.items()
        return phreatic_lines(self, time, (AXES[3].index(axis), position))

    def unit(self, name: str) -> str:
        """The unit of a field, or of a column of `balance`, `probes` or `outlets`; "1" for a pure number."""
        if name not in self._units:
            known = ", ".join(self._units)
            raise InputError(f'{self.path}: there is no "{name}". It has {known}.{suggestion(name, self._units)}')
        return self._units[name]

    def to_xarray(self) -> "xarray.Dataset":
        """Everything, in memory: fields over (time, x, y, z) on a lattice and (time, node) on a cloud."""
        from parrichards.results.dataset import to_dataset

        return to_dataset(self)

    def _from_head(self, name: str, head: Floats, z: Floats | float) -> Floats:
        if name == "total_head":
            return head + self._case.rise * z
        return head / float(factor("kPa", LENGTH, case_units(self)))

    def _elevations(self, nodes: ArrayLike | None) -> Floats:
        """A lattice's come from its axis, so that a slice of a large one reads no coordinates."""
        numbers = np.arange(self.node_count) if nodes is None else np.asarray(nodes, dtype=int)
        return self.coordinates[numbers, -1] if self.axes is None else self.axes[-1][numbers % len(self.axes[-1])]

    @contextmanager
    def _open(self) -> Iterator[Any]:
        import h5py

        if not self._file.is_file():
            cure = "It is a folder." if self._file.is_dir() else "There is no such file."
            raise InputError(f"{self.path}: cannot read this result. {cure}")
        if not os.access(self._file, os.R_OK):
            raise InputError(f"{self.path}: cannot read this result. Permission denied.")
        if not h5py.is_hdf5(self._file):
            hint = _HINTS.get(self.path.suffix, "")
            raise InputError(f"{self.path}: this is not an HDF5 file, so not a parrichards result.{hint}")
        try:
            with h5py.File(self._file, "r", locking=False) as file:  # a lock would be in the way of the run
                self._check(file)
                yield file
        except (OSError, KeyError, RuntimeError, ValueError, IndexError, TypeError, AttributeError) as error:
            raise InputError(
                f"{self.path}: this result is damaged or cut short ({error}). Copy it again, or rerun its case."
            ) from error

    def _check(self, file: Any) -> None:
        if "format_version" not in file.attrs or "nodes/coordinates" not in file:
            raise InputError(f"{self.path}: this HDF5 file is not a parrichards result.")
        if (version := int(file.attrs["format_version"])) > FORMAT_VERSION:
            raise InputError(
                f"{self.path}: this result has format version {version}, but this release reads versions up to "
                f"{FORMAT_VERSION}. Upgrade parrichards."
            )
        if self._identity is None:
            return
        if self._identity != _identity(file) or (
            len(self.times) and file["time"][len(self.times) - 1] != self.times[-1]
        ):
            raise InputError(f"{self.path}: another run has replaced this result since it was opened. Open it again.")

    def _read(self, dataset: str, row: tuple[int, ...] = (), nodes: Integers | None = None) -> Any:
        """A dataset, or one row of it, at all nodes or at some, which must rise."""
        with self._open() as file:
            data = file[dataset]
            if nodes is None:
                return data[row]
            if len(nodes) == 0:
                return data[(*row, slice(0, 0))]
            cuts = np.flatnonzero((np.diff(nodes) > _GAP) | (np.diff(nodes // _BLOCK) > 0)) + 1
            return np.concatenate(
                [data[(*row, slice(int(run[0]), int(run[-1]) + 1))][run - run[0]] for run in np.split(nodes, cuts)]
            )

    def _points(self, points: ArrayLike) -> Floats:
        wanted = f"{self.path}: points must be rows of finite ({', '.join(AXES[self.dim])})"
        try:
            where = np.asarray(points, dtype=float)
        except (TypeError, ValueError) as error:
            raise InputError(f"{wanted}: {error}.") from error
        if where.ndim < 2:
            where = where.reshape(-1, 1) if self.dim == 1 else where.reshape(1, -1)
        if where.shape[1:] != (self.dim,) or not np.isfinite(where).all():
            raise InputError(f"{wanted}, but got {np.array2string(where, threshold=6)}.")
        return where

    def _sampler(self, points: Floats, by_soil: bool) -> Sampler:
        """The last one is kept, since the same points are usually wanted at many times."""
        from parrichards.results.soil_map import soils_at

        if self._sampled is None or self._sampled[1] != by_soil or not np.array_equal(self._sampled[0], points):
            if self.axes:
                made = lattice_sampler(self.axes, points)
            elif self._terrain:
                made = self._terrain.sampler(points)
            else:
                made = self._cloud.sampler(points, partial(soils_at, self) if by_soil else None)
            self._sampled = points.copy(), by_soil, made
        return self._sampled[2]

    @cached_property
    def _layers(self) -> Layers | None:
        return Layers.of_lattice(self.axes) if self.axes and self.dim > 1 else self._terrain

    @cached_property
    def _cloud(self) -> Cloud:
        return Cloud(self.coordinates)

    @cached_property
    def _units(self) -> dict[str, str]:
        with self._open() as file:
            units = {name: _plain(file[name].attrs["units"]) for name in self.fields}
        groups = ("balance", "probes", "outlets")
        units |= {name: unit for group in groups for name, (_, unit) in self._series(group).items()}
        for name in list(units):
            owner = name.removesuffix("head")
            if name == "head" or (name in self.probes and name.endswith("/head")):
                units |= {f"{owner}total_head": self.length_unit, f"{owner}pore_pressure": "kPa"}
        rates = {rate: f"{units[flow]}/{self.time_unit}" for rate, flow in flows_by_rate(self).items()}
        return units | {name: units["storage"] for name in self.balance if name not in units} | rates

    @cached_property
    def _case(self) -> StoredCase:
        return StoredCase(self.attributes["case"], case_units(self))

    def _series(self, group: str) -> dict[str, tuple[Floats, str]]:
        """Each dataset below a group, by its path from there, with its unit."""

        def walk(parent: Any, prefix: str) -> Iterator[tuple[str, tuple[Floats, str]]]:
            for key, member in parent.items():
                name = prefix + key
                if hasattr(member, "shape"):
                    yield name, (member[: self._steps], _plain(member.attrs["units"]))
                else:
                    yield from walk(member, name + "/")

        with self._open() as file:
            return dict(walk(file[group], "")) if group in file else {}


def coordinates_of(result: Result, nodes: Integers) -> Floats:
    """Of some nodes, which must rise, without reading the others'."""
    return np.asarray(result._read("nodes/coordinates", nodes=nodes))


def terrain_of(result: Result) -> Layers | None:
    """Its layers, if they follow a terrain."""
    return result._terrain


def require_layers(result: Result) -> Layers:
    if result._layers is None:
        raise InputError(
            f"{result.path}: maps in plan and sections along a line need nodes in columns, and this result is "
            f"{'a cloud' if result.dim > 1 else 'one column'}. Run a 2D or 3D case with nodes.layers, or on a lattice."
        )
    return result._layers


def require_outlets(result: Result) -> None:
    if not result.outlets:
        raise InputError(
            f"{result.path}: it has no overland flow, so neither ponding nor a hydrograph. Give an atmosphere boundary "
            "a value of manning, and run again."
        )


def ponding_of(result: Result, row: int) -> Floats:
    """The depth of water on each column, at one output."""
    require_outlets(result)
    if not result._has_ponding:
        raise InputError(f"{result.path}: it has no record of the water's depth on the ground. Run its case again.")
    return np.asarray(result._read("surface/depth", (row,)))


def case_of(result: Result) -> StoredCase:
    return result._case


def case_units(result: Result) -> Units:
    return units_of(result.length_unit, result.time_unit)


def calendar_of(result: Result) -> Calendar | None:
    start = result.attributes.get("start")
    return Calendar(datetime.fromisoformat(start), case_units(result).second) if start else None


def require_calendar(result: Result) -> Calendar:
    if (calendar := calendar_of(result)) is None:
        raise InputError(f"{result.path}: it has no dates, since its case has no time.start. Add one and run again.")
    return calendar


def flows_by_rate(result: Result) -> dict[str, str]:
    """The name of each rate, recorded or not, and that of its cumulative flow."""
    inflows = {"rate/" + name.removeprefix("inflow/"): name for name in result.balance if name.startswith("inflow/")}
    return inflows | {name.removesuffix("flow") + "rate": name for name in result.probes if name.endswith("/flow")}


def is_seeking_steady_state(result: Result) -> bool:
    return len(result.times) == 0 and case_of(result).starts_steady


def progress_of(result: Result) -> str:
    return f"status: {result.status}" + ", in the search for the steady state" * is_seeking_steady_state(result)


def require_field(result: Result, name: str) -> None:
    stored = "head" if name in FROM_HEAD else name
    if stored not in result.fields:
        there = [*result.fields, *FROM_HEAD * ("head" in result.fields)]
        cure = f" Add {'it' if name == stored else stored} to output.fields and run again." if name in FIELDS else ""
        raise InputError(f'{result.path}: there is no field "{name}". It has {", ".join(there)}.{cure}')


def require_output(result: Result) -> None:
    if len(result.times) == 0:
        raise InputError(f"{result.path}: its run has written no output yet ({progress_of(result)}).")


def require_fields(result: Result) -> None:
    """Refuse a result that has no field at any time."""
    require_output(result)
    if not result.fields:
        raise InputError(f"{result.path}: it holds no fields. Name some in output.fields and run again.")


def require_probes(result: Result) -> None:
    if len(result.probes) == 1:
        raise InputError(f"{result.path}: this result has no probes. Add a [[probe]] to its case and run again.")


def main_field(result: Result) -> str:
    """The field to show when none is named."""
    require_fields(result)
    return "theta" if "theta" in result.fields else result.fields[0]


def time_of(result: Result, when: Any) -> float:
    """A time or a date, as a time in the case's unit."""
    if (moment := as_moment(when)) is not None:
        return float(require_calendar(result).times([moment])[0])
    if np.ndim(when) or np.asarray(when).dtype.kind not in "iuf":
        raise InputError(
            f'{result.path}: a time must be a number, in {result.time_unit}, or a date like "2024-01-31 18:00", '
            f"not {when!r}."
        )
    return float(when)


def output_row(result: Result, when: When | None) -> int:
    """The position of an output time, or of the last. A date must match to the second."""
    require_fields(result)
    if when is None:
        return len(result.times) - 1
    time, calendar = time_of(result, when), calendar_of(result) if as_moment(when) else None
    gaps = abs(result.times - time)
    row = int(np.argmin(gaps))
    if gaps[row] <= (calendar.second if calendar else _SAME_TIME * result.times[row]):
        return row
    near = np.sort(result.times[np.argsort(gaps)[:8]])
    wanted = calendar.spelt(time)[0] if calendar else f"time {time:g} {result.time_unit}"
    shown = calendar.spelt(near, seconds=True) if calendar else [f"{t:g}" for t in near]
    raise InputError(f"{result.path}: there is no output at {wanted}. The nearest are {', '.join(shown)}.")


def matching_rows(times: Floats, wanted: Floats) -> Integers:
    """The position in the rising `times` of each wanted time, to five digits, or -1."""
    if len(times) == 0:
        return np.full(len(wanted), -1)
    nearest = np.searchsorted((times[1:] + times[:-1]) / 2, wanted)
    return np.where(abs(times[nearest] - wanted) <= _SAME_TIME * abs(times[nearest]), nearest, -1)


def _reached(times: Floats) -> Floats:
    missing = np.flatnonzero(~np.isfinite(times))
    return times[: missing[0]] if len(missing) else times


def _identity(file: Any) -> tuple[Any, ...]:
    return file.attrs["case"], file.attrs.get("inputs"), file["nodes/coordinates"].shape


def _plain(value: Any) -> Any:
    """An attribute as Python's own numbers, text and lists."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list):
        return [_plain(item) for item in value]
    return value.decode(errors="replace") if isinstance(value, bytes) else value
