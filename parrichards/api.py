"""The functions of the Python interface."""

import json
import os
from collections.abc import Mapping
from datetime import date, time
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING, Any

from parrichards.case import load
from parrichards.case.document import plain
from parrichards.case.model import Case
from parrichards.errors import InputError
from parrichards.results.reader import Result

if TYPE_CHECKING:
    from mpi4py import MPI


def load_case(path: str | os.PathLike[str], overrides: Mapping[str, Any] | None = None) -> Case:
    """Read and check a case file. `overrides` maps keys, spelt as for `--set`, to values: {"soil.clay.Ks": 2}."""
    return load.load_case(Path(path), settings(overrides))


def build_case(
    data: Mapping[str, Any],
    overrides: Mapping[str, Any] | None = None,
    *,
    name: str = "case",
    folder: str | os.PathLike[str] = ".",
) -> Case:
    """Check a case given as a case file's tables. It is called `name`, and its paths are relative to `folder`."""
    return load.case_from_dict(data, Path(folder), name, settings(overrides))


def run(
    case: Case | str | os.PathLike[str],
    output: str | os.PathLike[str] | None = None,
    *,
    comm: "MPI.Intracomm | None" = None,
    overwrite: bool = False,
    resume: bool = False,
    wall_time: float | None = None,
    petsc_options: str = "",
) -> Result:
    """Solve a case, or the case in a file, and return its result. Collective over `comm` (default: all ranks).

    The other arguments are as on the command line, with `wall_time` in seconds. The result's `status` is
    "complete", or "stopped" if the wall time ran out. A failure is raised on every rank of `comm`.
    """
    check_run(case, wall_time)

    from parrichards import simulation

    outcome = simulation.run(
        case if isinstance(case, Case) else load_case(case),
        None if output is None else Path(output),
        comm=comm,
        overwrite=overwrite,
        resume=resume,
        wall_time=wall_time,
        petsc_options=petsc_options,
    )
    return Result(outcome.path)


def check_run(case: object, wall_time: float | None) -> None:
    if not isinstance(case, Case | str | os.PathLike):
        raise InputError(f"run takes a Case or a file's name, not a {type(case).__name__}. Pass it through build_case.")
    if not isinstance(wall_time, Real | None) or (wall_time is not None and not wall_time > 0):
        raise InputError(f"wall_time = {wall_time!r}, but it must be a positive number of seconds.")


def settings(overrides: Mapping[str, Any] | None) -> list[str]:
    if not isinstance(overrides, Mapping | None):
        raise InputError(f'overrides must be a dictionary such as {{"soil.clay.Ks": 2}}, not {overrides!r}.')
    return [f"{key}={_toml(plain(value, 'overrides', (str(key),)))}" for key, value in (overrides or {}).items()]


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_toml(key)} = {_toml(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(_toml, value)) + "]"
    if isinstance(value, str | bool):
        return json.dumps(value, ensure_ascii=False)
    return value.isoformat() if isinstance(value, date | time) else repr(value)
