"""The files of a run, and what to say when they cannot be written."""

import errno
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from parrichards.case.model import Case
from parrichards.errors import InputError, MachineError

_ELSEWHERE = "name a result in another folder with -o"
_CURES = {
    errno.ENOSPC: f"The disk is full: free some space, write fewer output times or output.fields, or {_ELSEWHERE}.",
    errno.EDQUOT: f"Free some space, write fewer output times or output.fields, or {_ELSEWHERE}.",
    errno.EFBIG: "Raise the limit on a file's size (ulimit -f), or write fewer output times or output.fields.",
    errno.EACCES: f"Check the permissions of the file and its folder, or {_ELSEWHERE}.",
    errno.EROFS: f"Work in a folder that can be written, or {_ELSEWHERE}.",
    errno.ENAMETOOLONG: "Name a shorter result with -o.",
}


def result_path(case: Case, output: str | os.PathLike[str] | None) -> Path:
    """The result that was asked for, or else the case's name with .h5 in the current folder."""
    if output is not None:
        return Path(output).expanduser()
    name = Path(case.name)
    return case.output.file or Path(f"{name.stem if name.suffix.lower() == '.toml' else name.name}.h5")


def check_place(result: Path) -> None:
    """Refuse a path that no result can have."""
    if result.exists() and not result.is_file():
        kind = "a folder" if result.is_dir() else "not an ordinary file"
        raise InputError(f"{result}: this is {kind}. Name a file for the result, such as result.h5.")
    if result.suffix.lower() in (".toml", ".xdmf", ".csv"):
        raise InputError(f"{result}: a result is an HDF5 file. Name it {result.with_suffix('.h5').name} instead.")
    if not result.parent.is_dir():
        raise InputError(f"{result}: there is no folder {result.parent}. Create it, or {_ELSEWHERE}.")


def spare_inputs(result: Path, case: Case) -> None:
    """Refuse a result that would replace a file which the case reads, under whatever name or link."""
    for source in filter(None, [case.inputs.case_file, *case.inputs.paths.values()]):
        for written in (result, xdmf_path(result)):
            with suppress(OSError):
                if written.samefile(source):
                    raise InputError(
                        f"{written}: the run would write over this file, which is an input of {case.name}. "
                        f"Name another result with -o, such as -o {result.with_name(f'{result.stem}-result.h5')}."
                    )


def draft_path(file: Path) -> Path:
    """Where a file is made before it takes its name. The result's lock covers it."""
    real = Path(os.path.realpath(file))
    return real.with_name(f".{real.name}.part")


def xdmf_path(result: Path) -> Path:
    stem = result.stem if result.suffix.lower() in (".h5", ".hdf5") else result.name
    return result.with_name(f"{stem}.xdmf")


@contextmanager
def writing(file: Path) -> Iterator[None]:
    """Turn the operating system's refusal into a message with a cure."""
    try:
        yield
    except OSError as error:
        cure = _CURES.get(error.errno or 0, f"Check the disk, or {_ELSEWHERE}.")
        raise MachineError(f"{file}: cannot be written: {error.strerror or error}. {cure}") from error
