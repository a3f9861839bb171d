"""A case's nodes, made or read, checked, numbered along a curve and divided between the ranks."""

from functools import partial
from typing import NamedTuple

import numpy as np
from mpi4py import MPI

from parrichards.arrays import Floats, Integers
from parrichards.case.model import Case
from parrichards.case.wording import place
from parrichards.errors import InputError
from parrichards.nodes.cloud.generate import generate
from parrichards.nodes.cloud.interfaces import Interfaces
from parrichards.nodes.cloud.seeds import Spacing, due_in_boxes, split_boxes
from parrichards.nodes.cloud.sight import TOUCHING
from parrichards.nodes.regions.overlay import Overlay, soil_overlay
from parrichards.nodes.regions.region import Space, UnevenSpace
from parrichards.nodes.shapes import shape_of
from parrichards.nodes.shapes.mesh import from_mesh
from parrichards.nodes.shapes.shape import Shape, area_vectors, no_depth
from parrichards.nodes.shapes.tree import nearest
from parrichards.nodes.size import refuse_idle_ranks, refuse_too_large
from parrichards.nodes.stages import Report, Stored
from parrichards.parallel.points import bisect, curve_keys, route, sort
from parrichards.parallel.together import together

_FINEST = 1e-7  # spacing, as a part of the domain's diagonal
_FEWEST = {2: 13, 3: 27}  # nodes: about three across
_MOST_CROWDING = 3.0
_ON_INTERFACES = {2: 1.3, 3: 1.9}  # nodes for each square (in a section, each length) of the spacing


class Placed(NamedTuple):
    shape: Shape
    soils: Overlay
    points: Floats  # the rank's own
    order: Integers


def place_nodes(case: Case, comm: MPI.Intracomm, stored: Stored | None, report: Report) -> tuple[Placed, Floats | None]:
    """Collective. If the nodes are `stored`, they keep their order, and their volumes are returned too."""
    shape = None
    points: Floats = np.zeros((0, case.domain.dim))
    with together(comm):
        if comm.rank == 0:
            shape, given = _read(case)
            if given is not None and stored is None:
                points = _checked(case, shape, given)
    shape = comm.bcast(shape)
    with together(comm):
        soils = _soils(case, shape)
    if stored is None:
        if case.nodes.spacing is not None:
            points = _generated(case, comm, shape, soils, report)
        _refuse_few(case, comm.allreduce(len(points)), comm.size)
        (points,) = sort(comm, curve_keys(points, shape.low, shape.high), points)
    else:
        points = stored.coordinates
        refuse_idle_ranks(case, comm.allreduce(len(points)), comm.size)
    order = (comm.exscan(len(points)) or 0) + np.arange(len(points))
    ranks = bisect(comm, points * _usual_stretch(case))
    points, order, *volume = route(comm, ranks, points, order, *([stored.volume] if stored else []))
    return Placed(shape, soils, np.ascontiguousarray(points), order), volume[0] if stored else None


def estimate_cloud(case: Case) -> int:
    """The number of nodes, without making them: exact if they are given, and otherwise usually within a tenth."""
    shape, given = _read(case)
    if given is not None:
        return len(given)
    spacing = _spacing(case, shape, np.ones(shape.dim))
    boxes = np.array([[shape.low, shape.high]])
    due = due_in_boxes(shape, spacing, boxes)
    while len(boxes) < 20_000 and (large := due > max(due.sum() / 4000, 0.1)).any():
        parts = split_boxes(boxes[large])
        boxes, due = np.concatenate([boxes[~large], parts]), np.r_[due[~large], due_in_boxes(shape, spacing, parts)]
        boxes, due = boxes[due > 0], due[due > 0]
    areas = np.linalg.norm(area_vectors(shape.facets), axis=1)
    on_boundary = areas @ spacing(shape.facets.mean(1)) ** (1 - shape.dim)
    inside, crowded = shape.contains(boxes.mean(1)), _crowding(case) ** (shape.dim - 1)
    on_interfaces = _interface_area(Interfaces(_soils(case, shape), np.ones(shape.dim)), boxes[inside], due[inside])
    extra = (crowded - 0.5) * on_boundary + (crowded * _ON_INTERFACES[shape.dim] - 1) * on_interfaces
    return int(max(due[inside].sum() + extra, on_boundary))


def _interface_area(interfaces: Interfaces, boxes: Floats, due: Floats) -> float:
    """Roughly, in squares of the spacing: from how often lines along the axes through the boxes cross one."""
    dim, sizes = boxes.shape[2], boxes[:, 1] - boxes[:, 0]
    start = boxes[:, 0] + 0.4321 * sizes
    sections = (due / sizes.prod(1))[:, None] ** (1 - 1 / dim) * sizes.prod(1, keepdims=True) / sizes
    lines = (interfaces.crossings(start, start + sizes * np.eye(dim)[axis], 1)[0] for axis in range(dim))
    return float(np.linalg.norm([sections[line, axis].sum() for axis, line in enumerate(lines)]))


def anisotropies(case: Case) -> Floats:
    return np.array([soil.anisotropy for soil in case.soils])


def stretch(anisotropy: float, dim: int) -> Floats:
    """The factors on the coordinates that make a soil isotropic, and keep volumes as they are."""
    return anisotropy ** (np.r_[np.zeros(dim - 1), 0.5] - 0.5 / dim)


def _usual_stretch(case: Case) -> Floats:
    values = anisotropies(case)
    return stretch(np.sqrt(values.min() * values.max()), case.domain.dim)


def _crowding(case: Case) -> float:
    """The most by which one soil's stretch flattens the cloud. Nodes on borders must be that much closer together."""
    values = anisotropies(case)
    return min(float(values.max() / values.min()) ** 0.25, _MOST_CROWDING)


def _soils(case: Case, shape: Shape) -> Overlay:
    return soil_overlay(case, (Space if shape.level_top else UnevenSpace)(shape.low, shape.high, shape.depth))


def _read(case: Case) -> tuple[Shape, Floats | None]:
    """The domain, and the nodes unless they are to be generated."""
    try:
        if case.domain.mesh is not None and case.nodes.spacing is None and case.nodes.points is None:
            return from_mesh(case.domain.mesh)
        return shape_of(case), case.nodes.points
    except InputError as error:
        raise InputError(f"{case.name}: {str(error).removeprefix(case.name + ': ')}") from error


def _spacing(case: Case, shape: Shape, factors: Floats) -> Spacing:
    """At points whose coordinates are stretched by the factors."""
    field = case.nodes.spacing
    assert field is not None

    def depth(points: Floats) -> Floats:
        return np.maximum(shape.depth(points), 0)

    def spacing(points: Floats) -> Floats:
        points = np.clip(points / factors, shape.low, shape.high)
        values = np.array(field(points, depth), float) if len(points) else np.zeros(0)
        for n in np.flatnonzero(~(values >= _FINEST * shape.diagonal))[:1]:
            raise InputError(
                f"{case.name}: nodes.spacing is {values[n]:.3g} at {place(points[n], case.units.length)}, but must be "
                f"at least {_FINEST * shape.diagonal:.2g} in a domain of this size. Add a smallest spacing to it."
            )
        return values

    return spacing


def _generated(case: Case, comm: MPI.Intracomm, shape: Shape, soils: Overlay, report: Report) -> Floats:
    """Nodes are evenly spread in the stretched coordinates, where their cells will be round."""
    factors = _usual_stretch(case)
    admit = partial(refuse_too_large, case, comm=comm)  # an estimate can miss a thin zone of very fine spacing
    interfaces, spacing = Interfaces(soils, factors), _spacing(case, shape, factors)
    points = generate(
        comm, shape.stretched(factors), interfaces, spacing, _crowding(case), case.nodes.seed, admit, report
    )
    points /= factors
    rounding = 1e-12 * shape.diagonal + 8 * np.spacing(abs(shape.facets).max())
    facet = nearest(shape.tree, points, np.full(len(points), rounding))[0]
    nodes, facet = np.flatnonzero(facet >= 0), facet[facet >= 0]
    points[nodes] = np.clip(points[nodes], shape.facets[facet].min(1), shape.facets[facet].max(1))
    for bound in (shape.low, shape.high):
        points = np.where(abs(points - bound) < rounding, bound, points)
    with together(comm):
        # The facets only approximate a surface: put their nodes on the surface itself, unless it is too rough
        # or they would leave an interface.
        nodes = nodes[~soils.mixed(points[nodes] - 1e3 * rounding, points[nodes] + 1e3 * rounding)]
        allowed = TOUCHING / 8 * _spacing(case, shape, np.ones(shape.dim))(points[nodes]) / factors[-1]
        for surface in (shape.bottom, shape.top):
            if surface is not None and len(nodes):
                z = surface(points[nodes], no_depth)
                points[nodes, -1] = np.where(abs(z - points[nodes, -1]) < allowed, z, points[nodes, -1])
    return points


def _checked(case: Case, shape: Shape, points: Floats) -> Floats:
    from scipy.spatial import cKDTree

    _refuse_few(case, len(points), 1)
    points = np.ascontiguousarray(points, float)
    key, unit = "domain.mesh" if case.nodes.points is None else "nodes.file", case.units.length
    gaps = cKDTree(points).query(points, 2)[0][:, 1]
    twins = np.flatnonzero(gaps < 1e-9 * shape.diagonal)
    if len(twins):
        first = twins[0]
        second = twins[1:][np.argmin(np.linalg.norm(points[twins[1:]] - points[first], axis=1))]
        raise InputError(
            f"{case.name}: {key}: points {first + 1} and {second + 1} are duplicates, at {place(points[first], unit)} "
            f"({len(twins)} points have a twin). Remove or merge them."
        )
    outside = np.flatnonzero(~shape.contains(points))
    outside = outside[nearest(shape.tree, points[outside], TOUCHING * gaps[outside])[0] < 0]
    if len(outside):
        distance = nearest(shape.tree, points[outside[:1]], np.array([np.inf]))[2][0]
        raise InputError(
            f"{case.name}: {key}: point {outside[0] + 1}, at {place(points[outside[0]], unit)}, is outside the domain, "
            f"by {distance:.3g} {unit} ({len(outside)} in all). Remove such points, or check [domain] and the units."
        )
    return points


def _refuse_few(case: Case, count: int, ranks: int) -> None:
    needed = _FEWEST[case.domain.dim]
    if count < needed:
        cure = "Give more points" if case.nodes.spacing is None else "Make nodes.spacing smaller"
        raise InputError(
            f"{case.name}: the cloud is too sparse: it has {count} nodes, and needs at least {needed}. {cure}."
        )
    refuse_idle_ranks(case, count, ranks)
