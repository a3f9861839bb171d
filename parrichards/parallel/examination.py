"""Which MPI, HDF5 and PETSc this process loads, and whether they fit together."""

import importlib
import os
import re
import sys
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

from parrichards.parallel import startup

_INSTALL = "On Debian, run run/setup. On a cluster, load the stack's modules first: see docs/clusters.md."


@dataclass(frozen=True)
class Finding:
    subject: str
    text: str
    cure: str = ""
    fatal: bool = False  # a finding with a cure that is not fatal is a warning


def examine() -> Iterator[Finding]:
    """Collective. Starts MPI."""
    startup.limit_threads()
    yield Finding("Python", f"{sys.version.split()[0]} ({sys.executable})")
    checks: dict[str, Callable[[], Finding]] = {
        "MPI": _mpi,
        "NumPy": lambda: _version("NumPy"),
        "SciPy": lambda: _version("SciPy", ".spatial"),
        "Numba": _numba,
        "HDF5": _hdf5,
        "PETSc": _petsc,
        "Linking": _linking,
        "Threads": _threads,
    }
    for subject, check in checks.items():
        try:
            yield check()
        except Exception as error:  # a broken library may raise anything
            yield Finding(subject, *_explain(error.__cause__ or error), fatal=True)
            if subject == "MPI":
                return


def _explain(error: BaseException) -> tuple[str, str]:
    text = " ".join(str(error).split())
    if re.search(r"dtype size|multiarray|_ARRAY_API|NumPy 1\.x|ABI version|numpy\.core", text):
        return text, 'It was built for another NumPy. With a NumPy 1 stack (Debian 12), run: pip install "numpy<2"'
    if "world of one" in text:
        return text, "docs/clusters.md lists the launchers that work."
    if re.search(r"shared object|undefined symbol|load MPI", text):
        return text, "Load the MPI and compiler modules that it was built with, or build it again with these."
    if sys.base_prefix != "/usr" and os.path.isdir("/usr/lib/petscdir"):
        return text, "This Python cannot see Debian's packages. Use: /usr/bin/python3 -m venv --system-site-packages"
    return text, _INSTALL


def _version(name: str, part: str = "") -> Finding:
    importlib.import_module(name.lower() + part)
    return Finding(name, sys.modules[name.lower()].__version__)


def _mpi() -> Finding:
    ranks = startup.world().size
    bindings = sys.modules["mpi4py"].__version__
    return Finding("MPI", f"{startup.mpi_library()}, mpi4py {bindings}, {ranks} rank{'s' * (ranks > 1)}")


def _numba() -> Finding:
    from parrichards.compiled.cache import KernelCache
    from parrichards.compiled.store import writable_folder
    from parrichards.jit import kernel

    version, folder = _version("Numba").text, writable_folder()
    with warnings.catch_warnings(action="ignore"):
        kernel(_twice)(1.0)
    if KernelCache.trouble:
        return Finding("Numba", f"{version}, with no cache", KernelCache.trouble)
    if folder is None:
        return Finding("Numba", f"{version}, with no cache", "Every run compiles. Set NUMBA_CACHE_DIR to a folder.")
    return Finding("Numba", f"{version}, kernels kept in {folder}")


def _twice(x: float) -> float:
    return 2 * x


def _hdf5() -> Finding:
    h5py = startup.hdf5()
    if h5py.__file__ is None:  # Debian 13 has the builds and the module that chooses one in separate packages
        return Finding("HDF5", "h5py is an empty folder", "On Debian, install python3-h5py.", fatal=True)
    text = f"{h5py.version.hdf5_version}, h5py {h5py.__version__}"
    if not h5py.get_config().mpi:
        cure = (
            "Output on many ranks is slower. Install an MPI-enabled h5py (Debian: python3-h5py-mpi), and remove pip's."
        )
        return Finding("HDF5", f"{text}, serial ({Path(h5py.__file__).parent})", cure)
    return Finding("HDF5", f"{text}, parallel")


def _petsc() -> Finding:
    import numpy as np

    petsc, world = startup.petsc([]), startup.world()
    bits = 8 * np.dtype(petsc.IntType).itemsize
    text = f"{'.'.join(map(str, petsc.Sys.getVersion()))}, {bits}-bit indices, {np.dtype(petsc.ScalarType)}"
    if np.dtype(petsc.ScalarType) != np.float64:
        return Finding("PETSc", text, "Use a real, double-precision build: check PETSC_DIR and PETSC_ARCH.", fatal=True)
    vector = petsc.Vec().createMPI((1, None), comm=world)
    vector.set(1.0)
    total = vector.sum()
    vector.destroy()
    if total != world.size:
        cure = "Build PETSc and petsc4py with the MPI that mpi4py uses."
        return Finding("PETSc", f"{text}, sees {total:g} of {world.size} ranks", cure, fatal=True)
    return Finding("PETSc", f"{text}, {'with' if petsc.Sys.hasExternalPackage('hypre') else 'without'} hypre")


def _linking() -> Finding:
    maps = Path("/proc/self/maps")
    if not maps.exists():
        return Finding("Linking", "not examined on this system")
    libraries = sorted(set(re.findall(r"/\S*/libmpi(?:ch)?(?:-\w+)?\.so\S*", maps.read_text())))
    if len(libraries) > 1:
        cure = "mpi4py, petsc4py and h5py must all be built with one MPI. Install them from one source."
        return Finding("Linking", f"several MPI libraries: {', '.join(libraries)}", cure, fatal=True)
    return Finding("Linking", f"one MPI library {' '.join(libraries)}")


def _threads() -> Finding:
    many = [f"{name}={os.environ[name]}" for name in startup.THREAD_VARIABLES if os.environ.get(name, "1") != "1"]
    if many:
        return Finding("Threads", ", ".join(many), "Threads compete with ranks for the cores. Unset these, or use 1.")
    return Finding("Threads", "one a rank")
