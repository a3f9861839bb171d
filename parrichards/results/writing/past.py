"""What an existing result holds, and whether a run may replace or continue it."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from parrichards.arrays import Floats
from parrichards.case.changes import changes
from parrichards.case.model import Case
from parrichards.errors import InputError
from parrichards.results.reader import FIELDS, FORMAT_VERSION
from parrichards.results.writing.inplace import InPlace, RearrangedError, reading

START_AGAIN = "Start again with --overwrite, or name another result with -o."


@dataclass(frozen=True)
class Past:
    """All of a result that does not grow with its nodes."""

    status: str
    end: float
    times: Floats  # NaN where not reached
    columns: dict[str, Floats]  # of the balance and the probes, by path; NaN where not used
    units: dict[str, str]  # of the columns
    figures: dict[str, float]
    nodes: int
    slot: int | None = None  # of the last checkpoint
    reusable: bool = False  # whether the run can go on in this very file

    def covers(self, case: Case) -> bool:
        """Whether there is nothing left to do."""
        return self.status == "complete" and case.time.end <= self.end * (1 + 1e-12)


def look_back(path: Path, case: Case, overwrite: bool, resume: bool) -> Past | None:
    """On one rank. The result that is to be continued, or None to start afresh."""
    if overwrite and resume:
        raise InputError("--overwrite and --resume exclude each other: one starts again, and the other goes on.")
    if overwrite or not path.exists():
        return None
    if not resume:
        raise InputError(
            f"{path}: this result exists already. "
            "Continue it with --resume, replace it with --overwrite, or name another with -o."
        )
    with rereading(path) as file:
        _refuse_another_case(path, file, case)
        past = _read(file, reusable=file.attrs["case"] == case.text and _can_change_in_place(path))
    if past.slot is None and not past.covers(case):
        if past.status == "complete":
            raise InputError(f"{path}: this result has lost its checkpoint, so cannot be extended. {START_AGAIN}")
        return None
    return past


@contextmanager
def rereading(path: Path) -> Iterator[Any]:
    """Open a result that is to be continued."""
    try:
        with reading(path) as file:
            yield file
    except (OSError, KeyError, RuntimeError, ValueError, IndexError, TypeError, OverflowError) as error:
        reason = "it may not be read" if isinstance(error, PermissionError) else "it is damaged, or is not a result"
        raise InputError(f"{path}: this file cannot be resumed: {reason} ({error}). {START_AGAIN}") from error


def _refuse_another_case(path: Path, file: Any, case: Case) -> None:
    if (version := int(file.attrs["format_version"])) > FORMAT_VERSION:
        raise InputError(f"{path}: this result has format version {version}. Upgrade parrichards to resume it.")
    found = list(changes(file.attrs["case"], json.loads(file.attrs["inputs"]), case))
    fields = [name for name in FIELDS if name in file]
    if set(fields) != set(case.output.fields) and not any("output.fields" in change for change in found):
        found.append(f"output.fields was {json.dumps(fields)}, and is now {json.dumps(case.output.fields)}")
    if found:
        listed = "".join(f"\n  {change}" for change in found)
        raise InputError(
            f"{path}: this is the result of another case, so {case.name} cannot resume it. What changed:{listed}\n"
            f"Undo that to go on. Or else: {START_AGAIN.lower()}"
        )


def _can_change_in_place(path: Path) -> bool:
    try:
        InPlace(path).close()
    except (RearrangedError, OSError):
        return False
    return True


def _read(file: Any, reusable: bool) -> Past:
    series = {}

    def note(path: str, member: Any) -> None:
        if hasattr(member, "shape") and path.startswith(("balance/", "probes/", "outlets/")):
            series[path] = member

    file.visititems(note)
    return Past(
        status=file.attrs["status"],
        end=float(file.attrs["end_time"]),
        times=file["time"][:],
        columns={path: member[:] for path, member in series.items()},
        units={path: member.attrs["units"] for path, member in series.items()},
        figures={name: np.asarray(value).item() for name, value in file["solver"].attrs.items()},
        nodes=len(file["nodes/volume"]),
        slot=int(file["checkpoint/slot"][0]) % 2 if "checkpoint" in file else None,
        reusable=reusable,
    )
