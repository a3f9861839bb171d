"""[nodes]"""

import math

import numpy as np

from parrichards.arrays import Floats
from parrichards.case import files, limits
from parrichards.case.model import Field, Nodes
from parrichards.case.parts import axes as lines
from parrichards.case.parts.axes import Axis
from parrichards.case.ranges import POSITIVE
from parrichards.case.section import Section
from parrichards.case.units import LENGTH
from parrichards.case.values.fields import Constant
from parrichards.case.values.read import read_field
from parrichards.case.wording import AXES, listing, place
from parrichards.errors import InputError


def read_nodes(section: Section) -> Nodes:
    domain = section.reading.domain
    axes = [Axis(*parts) for parts in zip(AXES[domain.dim], domain.origin, domain.size, strict=True)]
    section.refuse({*"xyz"} - {*AXES[domain.dim]}, f"this case has only {listing(AXES[domain.dim], 'and')}.")
    if (seed := section.data.get("seed", 0)) < 0:
        raise section.error("seed", "seed must not be negative.")
    if domain.mesh and "spacing" not in section:
        reason = "the nodes are the points of domain.mesh. Leave it out, or give a spacing for new nodes."
        section.refuse(section.data.keys() - {"layout"}, reason)
    spacing = read_field(section, "spacing", LENGTH, POSITIVE) if "spacing" in section else None
    if not _is_scattered(section, spacing):
        section.refuse(["seed"], 'only scattered nodes have a seed. Add layout = "scattered", or leave it out.')
        return Nodes(axes=lattice_axes(section, axes, spacing))
    if domain.mesh and spacing is None:
        return Nodes()
    section.refuse([*"xyz"], "that makes a lattice, which needs a plain box and even spacing. Give spacing alone.")
    key = section.one_of(("spacing", "count", "file"))
    if key == "file":
        return Nodes(points=_points(section), seed=seed)
    if spacing is None:
        steps = [axis.length / (count - 1) for axis, count in zip(axes, _counts(section, axes, axes), strict=True)]
        spacing = Constant(math.prod(steps) ** (1 / len(steps)))
    if spacing.constant:
        refuse_too_many(section, key, math.prod(min(axis.length / spacing.constant, 1e100) for axis in axes))
    return Nodes(spacing=spacing, seed=seed)


def _is_scattered(section: Section, spacing: Field | None) -> bool:
    domain = section.reading.domain
    causes = {
        "the domain is not a plain box": domain.top or domain.bottom or domain.mesh or domain.polygon is not None,
        "the spacing varies": spacing and spacing.constant is None,
        "the nodes come from a file": "file" in section,
    }
    cause = next((cause for cause, holds in causes.items() if holds and domain.dim > 1), None)
    layout = section.choice("layout", ("lattice", "scattered"), "scattered" if cause else "lattice")
    if cause and layout == "lattice":
        raise section.error("layout", f"{cause}, so the nodes must be scattered.")
    if domain.dim == 1 and layout == "scattered":
        raise section.error("layout", "a column's nodes are always in a line. For uneven ones, give z or a spacing.")
    return layout == "scattered"


def lattice_axes(section: Section, axes: list[Axis], spacing: Field | None) -> tuple[Floats, ...]:
    found = {axis.name: _given_axis(section, axis) for axis in axes if axis.name in section}
    rest = [axis for axis in axes if axis.name not in found]
    if not rest:
        section.refuse(("count", "spacing", "file"), f"the nodes are already given by {listing(found, 'and')}.")
    key = section.one_of(("count", "spacing", "file")) if rest else "z"
    counts = []
    if key == "file":
        found["z"] = lines.listed(section, key, axes[0], np.sort(_points(section)[:, 0]))
    elif spacing and spacing.constant is None:
        found["z"] = lines.following(section, axes[0], spacing)
    elif rest:
        step = spacing and spacing.constant
        counts = [axis.count_at(step) for axis in rest] if step else _counts(section, axes, rest)
    refuse_too_many(section, key, math.prod(min(float(n), 1e100) for n in [*counts, *map(len, found.values())]))
    for axis, count in zip(rest, counts, strict=False):
        lines.refuse_too_many(section, key, count)
        found[axis.name] = axis.even(count)
    for axis in axes:
        if np.diff(found[axis.name]).min() < 1e-12 * max(abs(axis.start), abs(axis.stop)):
            blamed = axis.name if axis.name in section else key
            raise section.error(blamed, f"some nodes along {axis.name} are too close to tell apart. Space them more.")
    return tuple(found[axis.name] for axis in axes)


def _given_axis(section: Section, axis: Axis) -> Floats:
    if isinstance(section[axis.name], dict):
        return lines.graded(section, axis.name, axis)
    return lines.listed(section, axis.name, axis, section.amounts(axis.name, LENGTH))


def _counts(section: Section, axes: list[Axis], wanted: list[Axis]) -> list[int]:
    """`count` has a number for each axis, or for each that is not given on its own."""
    counts = section["count"] if isinstance(section["count"], list) else [section["count"]]
    if len(counts) == len(axes):
        counts = [count for count, axis in zip(counts, axes, strict=True) if axis in wanted]
    if len(counts) != len(wanted):
        raise section.error("count", f"it must have a number for {listing((axis.name for axis in wanted), 'and')}.")
    if min(counts) < 2:
        raise section.error("count", "each axis needs at least 2 nodes, one at each end.")
    return counts


def refuse_too_many(section: Section, key: str, count: float) -> None:
    if count > limits.NODES:
        raise section.error(
            key,
            f"that makes {count:.3g} nodes, which would need some {count * 600 / 1e12:.3g} TB of memory. "
            f"The limit is {limits.NODES:.0e} nodes.",
        )


def _points(section: Section) -> Floats:
    names = AXES[section.reading.domain.dim]
    table = files.table_in(section, names, unnamed=names)
    for name in "xy":
        if name not in names and table.has(name) and len(set(table.cells(name))) > 1:
            raise section.error("file", f"its points vary in {name}, and this case has only {listing(names, 'and')}.")
    points = np.column_stack([files.column_in(section, table, name, LENGTH) for name in names])
    order = np.lexsort(points.T)
    for k in np.flatnonzero((np.diff(points[order], axis=0) == 0).all(axis=1))[:1]:
        raise InputError(
            f"{table.shown}, line {table.lines[order[k + 1]]}: the point at {place(points[order[k]])} is a duplicate "
            f"of that on line {table.lines[order[k]]}. Remove one."
        )
    return points
