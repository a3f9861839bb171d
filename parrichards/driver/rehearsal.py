"""Tiny real runs: one that shows whether a folder and a launch can hold a result, and those that compile kernels."""

import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from mpi4py import MPI

from parrichards.case.load import case_from_dict
from parrichards.results.writing.paths import xdmf_path
from parrichards.simulation import run

_LOAM = {"model": "van-genuchten", "theta_r": 0.078, "theta_s": 0.43, "alpha": 3.6, "n": 1.56, "Ks": 0.25}
_COLUMN: dict[str, Any] = {
    "units": {"length": "m", "time": "d"},
    "domain": {"size": [1]},
    "soil": [{"name": "loam", **_LOAM}, {"name": "crust", "where": "z > 0.83", **_LOAM, "Ks": 0.1}],
    "initial": {"water_table": 0.7},
    "boundary": [{"side": "top", "type": "flux", "value": 0.01}, {"side": "bottom", "type": "head", "value": 0.5}],
    "time": {"end": 0.01},
}
_DITCH = [{"side": "left", "where": "z < 0.5", "type": "head", "value": "0.5 - z"}]

# Between them, these need the kernels of most cases. The wide section is large enough to call for multigrid.
_USUAL: list[dict[str, Any]] = [
    {"nodes": {"count": [21]}},
    {"domain": {"size": [1, 1]}, "nodes": {"count": [61, 21]}, "boundary": _DITCH},
    {"domain": {"size": [1, 1, 1]}, "nodes": {"count": [5, 5, 9]}},
    {"domain": {"size": [1, 1]}, "nodes": {"layout": "scattered", "spacing": 0.1}},
    {"domain": {"size": [1, 1, 1]}, "nodes": {"layout": "scattered", "spacing": 0.2}},
]


def rehearse(folder: Path, comm: MPI.Intracomm) -> list[str]:
    """Collective. Run a column in a folder, stop it and resume it. Gives the warnings, and leaves no file."""
    case = case_from_dict(_COLUMN | {"nodes": {"count": [20 + 2 * comm.size]}}, name="doctor")
    warnings: list[str] = []
    with _scratch_result(folder, comm) as path:
        run(case, path, comm=comm, stop=lambda: True, warn=warnings.append)
        run(case, path, comm=comm, resume=True, warn=warnings.append)
    return list(comm.bcast([*dict.fromkeys(text.replace(path.name, "a result") for text in warnings)]))


def compile_usual_kernels(folder: Path, comm: MPI.Intracomm) -> None:
    """Collective."""
    for tables in _USUAL:
        with _scratch_result(folder, comm) as path:
            run(case_from_dict(_COLUMN | tables, name="doctor"), path, comm=comm, warn=lambda _: None)


@contextmanager
def _scratch_result(folder: Path, comm: MPI.Intracomm) -> Iterator[Path]:
    path = folder / comm.bcast(f"doctor-{uuid.uuid4().hex[:8]}.h5")
    try:
        yield path
    finally:
        for file in (path, xdmf_path(path)) if comm.rank == 0 else ():
            with suppress(OSError):
                file.unlink()
