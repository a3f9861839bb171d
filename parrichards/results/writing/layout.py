"""The structure of a result file, made whole and at its final size before a run writes into it."""

import json
import platform
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from parrichards import __version__
from parrichards.arrays import Floats
from parrichards.case.model import Case
from parrichards.case.terrain import Terrain
from parrichards.case.wording import AXES, length_to
from parrichards.parallel.startup import hdf5, mpi_library, petsc
from parrichards.results.reader import FORMAT_VERSION
from parrichards.results.writing.sparse import SparseFile

if TYPE_CHECKING:
    from parrichards.nodes.network import Network

_MESSAGE_BYTES = 2048


@dataclass(frozen=True)
class Array:
    """A dataset that the run fills."""

    path: str
    shape: tuple[int, ...]
    units: str
    dtype: str = "f8"
    blank: float | None = None  # its value until then, where that matters


def node_arrays(case: Case, nodes: int) -> list[Array]:
    dim, length = case.domain.dim, case.units.length
    return [
        Array("nodes/coordinates", (nodes, dim), length),
        Array("nodes/volume", (nodes,), length_to(case.domain.power, length)),
        Array("nodes/soil", (nodes,), "1", "i4"),
    ]


def field_arrays(case: Case, outputs: int, nodes: int) -> list[Array]:
    length, time = case.units.length, case.units.time
    arrays = [
        Array("head", (outputs, nodes), length),
        Array("theta", (outputs, nodes), "1"),
        Array("saturation", (outputs, nodes), "1"),
        Array("flux", (outputs, nodes, case.domain.dim), f"{length}/{time}"),
    ]
    return [array for array in arrays if array.path in case.output.fields]


def lay_out(path: Path, case: Case, network: "Network", arrays: list[Array], figures: dict[str, float]) -> None:
    """Make the file, on one rank. `figures` are the attributes of its `solver` group."""
    image = SparseFile()
    with hdf5().File(image, "w", libver="earliest") as file:
        file.attrs.update(_description(case))
        file.create_group("solver").attrs.update(figures)
        file.create_group("balance/inflow")
        for name, values in _outline(case, network).items():
            file.create_dataset(name, data=values).attrs["units"] = case.units.length
        if case.nodes.terrain:
            _store_terrain(file.create_group("terrain"), case.nodes.terrain, case.units.length)
        for array in arrays:
            _reserve(file, array)
        file["nodes/soil"].attrs["names"] = _texts([soil.name for soil in case.soils])
    image.save(path)


def _reserve(file: Any, array: Array) -> None:
    h5py = hdf5()
    settings = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    settings.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
    dataset = file.create_dataset(array.path, array.shape, array.dtype, dcpl=settings)
    dataset.attrs["units"] = array.units
    if array.blank is not None:
        dataset[...] = np.full(array.shape, array.blank, array.dtype)


def _outline(case: Case, network: "Network") -> dict[str, Floats]:
    """What a picture needs to know of the geometry, where the case's input files are not at hand."""
    arrays: dict[str, Floats] = {}
    if network.axes is not None:
        arrays |= {f"nodes/axes/{n}": axis for n, axis in zip(AXES[case.domain.dim], network.axes, strict=True)}
    if case.domain.polygon is not None:
        arrays["domain/polygon"] = case.domain.polygon
    return arrays | {f"domain/holes/{number}": hole for number, hole in enumerate(case.domain.holes)}


def _store_terrain(group: Any, terrain: Terrain, length: str) -> None:
    """The plan, and the columns that stand on it."""
    arrays = {"top": terrain.top, "thickness": terrain.thickness, "depths": terrain.depths}
    for name, axis, walls in zip("xy", terrain.plan.axes, terrain.plan.walls, strict=False):
        arrays |= {name: axis, f"{name}_walls": walls}
    for name, values in arrays.items():
        group.create_dataset(name, data=values).attrs["units"] = length
    group.create_dataset("mask", data=terrain.mask.astype("u1")).attrs["units"] = "1"
    group.attrs.update(crs=_text(terrain.crs), grid_unit=terrain.grid_unit)


def _description(case: Case) -> dict[str, Any]:
    h5py = hdf5()
    return {
        "format_version": FORMAT_VERSION,
        "status": "running ",  # with room for "complete"
        "message": " " * _MESSAGE_BYTES,
        "case": _text(case.text),
        "case_name": _text(case.name),
        "inputs": json.dumps(dict(case.inputs)),
        "title": _text(case.title),
        "scheme": case.solver.scheme,
        "length_unit": case.units.length,
        "time_unit": case.units.time,
        "end_time": float(case.time.end),
        **({"start": case.time.start.isoformat()} if case.time.start else {}),
        "axisymmetric": int(case.domain.axisymmetric),
        "boundary_names": _texts([boundary.name for boundary in case.boundaries]),
        "source_names": _texts([source.name for source in case.sources]),
        "probe_names": _texts([probe.name for probe in case.probes]),
        "parrichards_version": __version__,
        "python_version": platform.python_version(),
        "numpy_version": np.__version__,
        "h5py_version": h5py.version.version,
        "hdf5_version": h5py.version.hdf5_version,
        "mpi_version": mpi_library(),
        "petsc_version": ".".join(map(str, petsc().Sys.getVersion())),
    }


def _text(text: str) -> str:
    """HDF5 strings cannot hold a zero, nor the stray bytes that a file's name may have."""
    return text.replace("\0", "\\u0000").encode(errors="backslashreplace").decode()


def _texts(texts: list[str]) -> Any:
    return np.array([_text(text) for text in texts], hdf5().string_dtype())
