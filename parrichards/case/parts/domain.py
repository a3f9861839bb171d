"""[domain]"""

from dataclasses import replace

import numpy as np

from parrichards.arrays import Floats, listed
from parrichards.case import files, meshes, schema
from parrichards.case.model import Domain, Field
from parrichards.case.ranges import Range
from parrichards.case.section import Section
from parrichards.case.units import LENGTH
from parrichards.case.values.elevation import SUFFIXES, Elevation, read_elevation
from parrichards.case.values.fields import Constant
from parrichards.case.values.read import read_formula
from parrichards.case.wording import AXES, listing

_EXTENT = Range(1e-12, 1e12, "be positive (from 1e-12 to 1e12).")
_MESH_BYTES = 150  # for each corner of each cell, while the faces that only one cell has are being found
_POSITION = Range(-1e12, 1e12, "be smaller than 1e12.")


def read_domain(section: Section) -> Domain:
    section.refuse(["outline"], "that cuts a plan of columns. Give nodes.layers too.")
    if "mesh" in section:
        domain = _mesh(section)
    elif "polygon" in section:
        domain = _polygon(section)
    else:
        domain = _box(section)
    return finished(section, domain)


def finished(section: Section, domain: Domain) -> Domain:
    """The domain, checked, and revolved if it is axisymmetric."""
    if any(size < 1e-9 * abs(start) for start, size in zip(domain.origin, domain.size, strict=True)):
        raise section.error("origin", "the domain is too small to resolve so far from zero. Move it nearer.")
    if section.data.get("axisymmetric"):
        if domain.dim != 2:
            raise section.error("axisymmetric", f"that is for a 2D section, and this domain is {domain.dim}D.")
        if domain.origin[0] < 0:
            raise section.error("axisymmetric", f"then x is the radius, and cannot be {domain.origin[0]:g}.")
        domain = replace(domain, axisymmetric=True)
    return domain


def _bounding(points: Floats) -> Domain:
    return Domain(points.shape[1], tuple(points.min(axis=0).tolist()), tuple(np.ptp(points, axis=0).tolist()))


def _mesh(section: Section) -> Domain:
    section.allow_only((), "a domain from a mesh", ("mesh", "axisymmetric"))
    path = files.noted(section, "mesh")
    mesh = meshes.read_mesh(path)
    points = meshes.coordinates(mesh)
    section.reading.inputs.memory[section["mesh"]] = _MESH_BYTES * sum(block.data.size for block in mesh.cells)
    if points.shape[1] not in (2, 3):
        raise section.error("mesh", "its points span neither an area nor a volume. For a column, use size and nodes.z.")
    return replace(_bounding(points), mesh=path)


def read_ring(section: Section, key: str, corners: list[list[float | str]]) -> Floats:
    ring = np.array([[section.convert(key, x, LENGTH, _POSITION) for x in corner] for corner in corners])
    if len(ring) > 1 and (ring[0] == ring[-1]).all():
        ring = ring[:-1]
    if len(ring) < 3 or np.ptp(ring, axis=0).min() < _EXTENT.low:
        raise section.error(key, "a polygon needs at least three corners, which enclose an area.")
    return ring


def _holes(section: Section) -> tuple[Floats, ...]:
    return tuple(read_ring(section, "holes", hole) for hole in section.data.get("holes", []))


def _polygon(section: Section) -> Domain:
    section.allow_only((), "a domain from a polygon", ("polygon", "holes", "width", "axisymmetric"))
    polygon, width = read_ring(section, "polygon", section["polygon"]), section.optional("width", LENGTH, _EXTENT)
    corners = np.array([polygon.min(axis=0), polygon.max(axis=0)])
    box = _bounding(corners if width is None else np.insert(corners, 1, [0.0, width], axis=1))
    return replace(box, polygon=polygon, holes=_holes(section), width=width)


def _box(section: Section) -> Domain:
    section.refuse(["width"], "width extrudes a polygon. For a box, give three lengths in size.")
    grids = {key: grid for key in ("top", "bottom") if (grid := elevation_in(section, key))}
    domain = read_box(section, grids)
    if domain.dim == 1:
        section.refuse(("top", "bottom", "holes"), "a column has only a size and an origin.")
    domain = replace(domain, holes=_holes(section))
    if "top" in section or "bottom" in section:
        return _between_surfaces(section, domain, grids)
    if domain.holes:
        (x, *_, z), (across, *width, up) = domain.origin, domain.size
        outline = np.array([[x, z], [x + across, z], [x + across, z + up], [x, z + up]])
        return replace(domain, polygon=outline, width=width[0] if width else None)
    return domain


def read_box(section: Section, grids: dict[str, Elevation]) -> Domain:
    """As `size` and `origin` give it, or else an elevation file."""
    if "size" not in section and grids:
        return _under(section, next(iter(grids.values())))
    section.require("size", "give one, two or three lengths, or else a polygon or a mesh.")
    size = section.amounts("size", LENGTH, _EXTENT)
    if len(size) not in AXES:
        raise section.error("size", "it must have one, two or three lengths: [z], [x, z] or [x, y, z].")
    origin = section.amounts("origin", LENGTH, _POSITION) if "origin" in section else np.zeros(len(size))
    if len(origin) != len(size):
        raise section.error("origin", f"it must have {listing(AXES[len(size)], 'and')}, like size.")
    return Domain(len(size), tuple(listed(origin)), tuple(listed(size)))


def elevation_in(section: Section, key: str, with_prj: bool = False) -> Elevation | None:
    value = section.data.get(key)
    if isinstance(value, str) and value.lower().endswith(SUFFIXES):
        value = {"file": value}
    if not isinstance(value, dict):
        return None
    return read_elevation(Section(section.reading, f"domain.{key}.", value, schema.DATA), with_prj)


def _under(section: Section, grid: Elevation) -> Domain:
    """The plan that an elevation file covers. The surfaces will settle the heights."""
    for key in ("top", "bottom"):
        section.require(key, 'give both surfaces (such as bottom = "top - 2"), or else domain.size.')
    section.refuse(["origin"], "without a size, the elevation file gives the domain's place. Give size too.")
    return _bounding(np.column_stack([[grid.low, grid.high], [0.0, 1.0]]))


def read_surfaces(section: Section, box: Domain, grids: dict[str, Elevation]) -> tuple[Field, Field]:
    """The top and the bottom, which are the box's unless they are given."""

    def surface(key: str, flat: float, others: dict[str, Field]) -> Field:
        if key not in section:
            return Constant(flat)
        return grids.get(key) or read_formula(section, key, LENGTH, AXES[box.dim][:-1], _POSITION, others)

    top = surface("top", box.origin[-1] + box.size[-1], {})
    return top, surface("bottom", box.origin[-1], {"top": top})


def _between_surfaces(section: Section, box: Domain, grids: dict[str, Elevation]) -> Domain:
    low = np.array(box.origin)
    high = low + box.size
    for key, grid in grids.items():
        if len(grid.low) != box.dim - 1:
            raise section.error(key, f"a surface of this {box.dim}D domain has {listing(AXES[box.dim], 'and')} only.")
        grid.check_covers(listed(low[:-1]), listed(high[:-1]))
    top, bottom = read_surfaces(section, box, grids)
    lines = [np.linspace(*ends, 4097 if box.dim == 2 else 129) for ends in zip(low[:-1], high[:-1], strict=True)]
    plan = np.column_stack([x.ravel() for x in np.meshgrid(*lines, [0.0])])
    upper, lower = (one(plan, lambda points: np.zeros(len(points))) for one in (top, bottom))
    if not (upper - lower).max() >= _EXTENT.low:
        key = "top" if "top" in section else "bottom"
        raise section.error(key, f"the top is nowhere above the bottom, which is at z = {lower.min():g} or higher.")
    low[-1], high[-1] = lower.min(), upper.max()
    return replace(
        box,
        origin=tuple(listed(low)),
        size=(*box.size[:-1], float(high[-1] - low[-1])),
        top=top if "top" in section else None,
        bottom=bottom if "bottom" in section else None,
    )
