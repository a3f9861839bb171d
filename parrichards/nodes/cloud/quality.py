"""How good a cloud is, and where it is not good enough. Every function is collective."""

from collections.abc import Sequence

import numpy as np
from mpi4py import MPI

from parrichards.arrays import Floats
from parrichards.case.model import Case
from parrichards.case.wording import place
from parrichards.errors import InputError
from parrichards.nodes.cloud.cells import Cells
from parrichards.nodes.network import Edges
from parrichards.parallel.halo import Halo

_MISFIT = 1e-3  # of a cell's surface: uniform gravity flow that fails to pass a node by more gets a warning
_LOPSIDED = 1.5  # in radii that hold its neighbours: how far an inner node may be from its cell's centroid
_WIDE = 1.5  # in the same: a cell that reaches farther gets a warning


def check_cells(case: Case, comm: MPI.Intracomm, points: Floats, cells: Cells) -> list[str]:
    """Refuses a cloud with a gap that no cell can stand for, and warns of a smaller one."""
    given, mixed = case.nodes.spacing is None, len({soil.anisotropy for soil in case.soils}) > 1
    offsets = np.linalg.norm(cells.centroid, axis=1) / cells.span * ~cells.eyes.on_boundary * given
    badness, where = _worst(case, comm, points, np.where(cells.closed & (cells.volume > 0), offsets, np.inf))
    if badness > _LOPSIDED:
        raise InputError(
            f"{case.name}: the cloud is too sparse beside the node at {where}: its neighbours all lie "
            f"to one side of it, or in one line. {_cure(case)}"
        )
    badness, where = _worst(case, comm, points, cells.radius / cells.span)
    if badness > _WIDE and (given or not mixed):  # a cloud made for two anisotropies is flattened in each
        return [
            f"the cloud is sparse beside the node at {where}, which stands for soil {badness:.1f} times as far "
            f"away as its neighbours. The answer will be less accurate there. {_cure(case)}"
        ]
    return []


def check_closure(case: Case, comm: MPI.Intracomm, points: Floats, misfit: Floats) -> list[str]:
    badness, where = _worst(case, comm, points, abs(misfit))
    if badness > _MISFIT:
        return [
            f"the cloud is too sparse near {where}, where the domain is narrower than the spacing. Water is "
            f"conserved, but gravity flow there is off by {badness:.1%}. {_cure(case)}"
        ]
    return []


def figures(case: Case, halo: Halo, cells: Cells, links: Sequence[Edges], misfit: Floats) -> dict[str, float]:
    comm, unit = halo.comm, case.units.length

    def largest(values: Floats) -> float:
        return float(comm.allreduce(np.max(values, initial=-np.inf), MPI.MAX))

    return {
        "nodes on the boundary": comm.allreduce(int(cells.eyes.on_boundary.sum())),
        f"distance to the nearest node, least ({unit})": -largest(-cells.gap),
        f"distance to the nearest node, most ({unit})": largest(cells.gap),
        "edges a node": comm.allreduce(sum(int((edges.i < halo.own).sum()) for edges in links)) / halo.total,
        "error on uniform flow, worst": largest(abs(misfit)),
    }


def _worst(case: Case, comm: MPI.Intracomm, points: Floats, badness: Floats) -> tuple[float, str]:
    n = np.argmax(badness)
    return tuple(comm.allreduce((float(badness[n]), place(points[n], case.units.length)), MPI.MAX))


def _cure(case: Case) -> str:
    cure = (
        "Add nodes there"
        if case.nodes.spacing is None
        else "Make nodes.spacing smaller there, and let it change gently"
    )
    return cure + (", or use less anisotropy." if any(soil.anisotropy != 1 for soil in case.soils) else ".")
