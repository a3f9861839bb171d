"""`doctor`'s trial of the current folder, by a real run."""

import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from parrichards.errors import ParrichardsError
from parrichards.parallel.examination import Finding
from parrichards.parallel.startup import world

_MOUNTS = Path("/proc/self/mounts")
_STRIPE = (
    "A result is one file, which Lustre may keep on one server. Spread the folder's new files over several: "
    "lfs setstripe -c 8 -S 4M ."
)


def try_folder(compile_kernels: bool) -> Iterator[Finding]:
    """Collective."""
    from parrichards.driver.rehearsal import compile_usual_kernels, rehearse

    here, comm = Path(), world()
    system = file_system(here)
    where = f"{here.absolute()}{f' ({system})' if system else ''}"
    try:
        warnings = rehearse(here, comm)
        text = f"a run writes, stops and resumes in {where}"
        yield Finding("Folder", text, " ".join([*warnings, *[_STRIPE] * (system == "lustre")]))
        if compile_kernels:
            compile_usual_kernels(here, comm)
            yield Finding("Kernels", "the usual ones are compiled")
    except ParrichardsError as error:
        yield Finding("Folder", f"a run fails in {where}", str(error), fatal=True)


def file_system(folder: Path) -> str:
    """The type of the file system that holds a folder, or "" where the system does not say."""
    with suppress(OSError, ValueError):
        rows = [line.split() for line in _MOUNTS.read_text(errors="replace").splitlines()]
        mounts = {Path(point.replace("\\040", " ")): kind for _, point, kind, *_ in rows}
        real = Path(os.path.realpath(folder))
        return next((mounts[point] for point in (real, *real.parents) if point in mounts), "")
    return ""
