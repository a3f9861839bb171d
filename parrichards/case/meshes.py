"""Opening a mesh file."""

import contextlib
import io
import warnings
from itertools import zip_longest
from pathlib import Path
from typing import Any

import numpy as np

from parrichards.arrays import Flags, Floats
from parrichards.case.wording import printable
from parrichards.errors import InputError
from parrichards.parallel.startup import defaults


def read_mesh(path: Path) -> Any:
    """A meshio.Mesh with points. On a bad file meshio itself may print, exit, or raise anything."""
    import meshio

    said, shown = io.StringIO(), printable(str(path))
    try:
        with contextlib.redirect_stdout(said), contextlib.redirect_stderr(said), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            with defaults({"HDF5_USE_FILE_LOCKING": "FALSE"}):  # many cluster file systems cannot lock
                mesh = meshio.read(path)
            points = np.asarray(mesh.points, float)
    except (Exception, SystemExit) as error:
        reason = " ".join((said.getvalue() if isinstance(error, SystemExit) else str(error)).split())
        raise InputError(
            f"{shown}: this cannot be read as a mesh ({printable(reason) or type(error).__name__}). "
            "Save it in a format that meshio reads, such as Gmsh's .msh or VTK's .vtu."
        ) from None
    if points.ndim != 2 or len(points) < 3 or not np.isfinite(points).all():
        raise InputError(f"{shown}: a mesh needs at least three points, all with finite coordinates.")
    return mesh


def cell_sets(mesh: Any, dim: int) -> dict[str, list[Any]]:
    """Each name that the file may give to cells of this dimension, and their rows in each block of cells."""
    sets = {name: rows for name, rows in mesh.cell_sets.items() if not name.startswith("gmsh:")}
    for name, value in mesh.field_data.items():
        if "gmsh:physical" in mesh.cell_data and len(value) == 2 and value[1] == dim:
            sets[name] = [np.flatnonzero(tags == value[0]) for tags in mesh.cell_data["gmsh:physical"]]
    return sets


def cell_groups(mesh: Any) -> dict[str, Flags]:
    """Each named group of the cells that fill space, and which of those, block after block, are in it."""
    dim, groups = coordinates(mesh).shape[1], {}
    for name, rows in cell_sets(mesh, dim).items():
        members = [
            np.isin(np.arange(len(block.data)), [] if some is None else some)
            for block, some in zip_longest(mesh.cells, rows[: len(mesh.cells)])
            if block.dim == dim
        ]
        if any(some.any() for some in members):
            groups[name] = np.concatenate(members)
    return groups


def coordinates(mesh: Any) -> Floats:
    """The points (n, dim). The two axes of a flat mesh's plane become x and z."""
    points = np.asarray(mesh.points, float)
    extent = np.ptp(points, axis=0)
    return np.ascontiguousarray(points[:, extent > 1e-12 * extent.max()])
