"""Loading MPI, HDF5 and PETSc so that they fit together. Importing this module loads none of them."""

import glob
import importlib.machinery
import importlib.util
import os
import re
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from parrichards.errors import MachineError

THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "BLIS_NUM_THREADS")

# In this order: under an mpirun inside a Slurm job, Slurm's variable counts mpirun's daemons.
_SIZE_VARIABLES = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "SLURM_STEP_NUM_TASKS")

# A process that is alone needs neither Open MPI's daemon nor its search for network cards.
_ALONE = {"OMPI_MCA_ess_singleton_isolated": "1", "OMPI_MCA_pml": "ob1", "OMPI_MCA_btl": "self"}

_DEBIAN = "/usr/lib/python3/dist-packages"
_DEBIAN_PETSC = "/usr/lib/petscdir/petsc*/*-real/lib/python3/dist-packages"


def launched_ranks() -> int:
    """How many copies of this process a launcher says that it started; 0 without a launcher."""
    for name in _SIZE_VARIABLES:
        interactive = name.startswith("SLURM") and "SLURM_PTY_PORT" in os.environ
        if os.environ.get(name, "").isdigit() and not interactive:
            return int(os.environ[name])
    return 0


def prepare() -> None:
    """Under a launcher, choose one thread a rank and the parallel h5py. Call it before NumPy or h5py is imported."""
    if launched_ranks() > 1:
        limit_threads()
        os.environ.setdefault("H5PY_ALWAYS_USE_MPI", "1")


def limit_threads() -> None:
    """Keep BLAS and OpenMP to one thread, unless the user has chosen a number. Call it before NumPy is imported.

    Every library follows OMP_NUM_THREADS. A library's own variable says nothing of the others.
    """
    if not os.environ.get("OMP_NUM_THREADS"):
        os.environ.update({name: "1" for name in THREAD_VARIABLES if not os.environ.get(name)})


def world() -> Any:
    """Start MPI, and return its world communicator once it is seen to hold every launched rank."""
    launched = launched_ranks()
    alone = not launched and not any(name.startswith(("PMI", "SLURM_STEP")) for name in os.environ)
    with _needing("mpi4py"), defaults(_ALONE if alone else {}):
        import mpi4py

        # One thread calls MPI. Asked for more, Open MPI passes over fast networks that were built without threads.
        if getattr(mpi4py.rc, "thread_level", "multiple") == "multiple":
            mpi4py.rc.thread_level = "serialized"
        from mpi4py import MPI
    if launched > 1 and MPI.COMM_WORLD.size == 1:
        raise MachineError(
            f"{launched} ranks were launched, but each sees a world of one, so each would solve the whole case. "
            f"The launcher does not belong to the MPI that mpi4py loads ({mpi_library()}). "
            "Use that MPI's own mpirun, or srun --mpi=pmix (srun --mpi=list shows the choices)."
        )
    return MPI.COMM_WORLD


def mpi_library() -> str:
    """The name and version of the loaded MPI."""
    from mpi4py import MPI

    return " ".join(re.split("[,\n\0]", MPI.Get_library_version())[0].split())


def hdf5() -> Any:
    """The `h5py` module, for a process that uses MPI: its parallel build, unless a serial one is already loaded.

    Many cluster file systems refuse HDF5's locks, and a recent HDF5 decides on them once, as it loads.
    """
    world()
    with _needing("h5py"), defaults({"H5PY_ALWAYS_USE_MPI": "1", "HDF5_USE_FILE_LOCKING": "FALSE"}):
        if "h5py" not in sys.modules:
            _prefer_debian_h5py()
        import h5py
    return h5py


def petsc(arguments: Sequence[str] | None = None) -> Any:
    """The initialised `petsc4py.PETSc` module, without PETSc's signal handlers.

    The command line's first call passes PETSc's `arguments`, and is collective over the world, which options such as
    -log_view then report on. Without them each rank starts PETSc by itself, so that any group of ranks can run a
    case while the others do something else. Every PETSc object must therefore be given its communicator.
    """
    if "petsc4py.PETSc" not in sys.modules:
        everyone = world()
        from mpi4py import MPI

        with _needing("petsc4py"):
            _find_debian_petsc()
            import petsc4py

            comm = MPI.COMM_SELF if arguments is None else everyone
            petsc4py.init(["parrichards", "-no_signal_handler", *(arguments or ())], comm=comm)
    from petsc4py import PETSc

    return PETSc


def _prefer_debian_h5py() -> None:
    """pip cannot see Debian's h5py, and hides it behind a serial one. Undo that, unless the user asked pip for it."""
    found = importlib.util.find_spec("h5py")
    if found and found.origin and _DEBIAN in sys.path and os.path.isdir(f"{_DEBIAN}/h5py/_debian_h5py_mpi"):
        records = Path(found.origin).parents[1].glob("h5py-*.dist-info")
        unasked = any((record / "INSTALLER").exists() and not (record / "REQUESTED").exists() for record in records)
        if unasked and found.origin != f"{_DEBIAN}/h5py/__init__.py":
            spec = importlib.machinery.PathFinder.find_spec("h5py", [_DEBIAN])
            if spec and spec.origin and spec.loader:
                sys.modules["h5py"] = importlib.util.module_from_spec(spec)
                spec.loader.exec_module(sys.modules["h5py"])


def _find_debian_petsc() -> None:
    """Debian keeps petsc4py where Python finds it only through PETSC_DIR or a development package's link."""
    if importlib.util.find_spec("petsc4py") is None:
        builds = glob.glob(_DEBIAN_PETSC)
        if builds:
            sys.path.append(max(builds, key=lambda folder: [int(n) for n in re.findall(r"\d+", folder)]))


@contextmanager
def _needing(library: str) -> Iterator[None]:
    try:
        yield
    except (ImportError, RuntimeError, ValueError) as error:  # the last is a build for another NumPy
        raise MachineError(f"{library} cannot be loaded: {error}. `parrichards doctor` says what to do.") from error


@contextmanager
def defaults(settings: dict[str, str]) -> Iterator[None]:
    """Set the variables that the user has not, and take them back so that child processes do not inherit them."""
    added = {name: value for name, value in settings.items() if name not in os.environ}
    os.environ.update(added)
    try:
        yield
    finally:
        for name in added:
            del os.environ[name]
