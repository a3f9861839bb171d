"""domain.outline: the polygons that a plan is cut to."""

import json
from collections.abc import Iterator
from typing import Any

import numpy as np

from parrichards.arrays import Flags, Floats
from parrichards.case import files
from parrichards.case.parts.domain import read_ring
from parrichards.case.section import Section
from parrichards.case.terrain import Plan
from parrichards.case.text import decode
from parrichards.case.wording import printable

Polygons = list[list[Floats]]  # each is its outer ring, and then its holes


def read_outline(section: Section, unit: float) -> Polygons:
    """A file's coordinates are in the elevation grid's `unit`."""
    if isinstance(section["outline"], list):
        return [[read_ring(section, "outline", section["outline"])]]
    text = decode(files.contents(section, "outline"), printable(section["outline"]))[0]
    try:
        polygons = [[_ring(ring) * unit for ring in rings] for rings in _polygons(json.loads(text)) if rings]
    except json.JSONDecodeError as error:
        cure = "Convert other formats with ogr2ogr -f GeoJSON."
        raise section.error("outline", f"it is not GeoJSON (line {error.lineno}: {error.msg}). {cure}") from None
    except (KeyError, IndexError, TypeError, ValueError, AttributeError, RecursionError):
        raise section.error("outline", "each ring of a polygon must be a list of three or more [x, y].") from None
    if not polygons:
        raise section.error("outline", "it has no Polygon or MultiPolygon. Lines and points enclose nothing.")
    return polygons


def _polygons(item: dict[str, Any] | None) -> Iterator[list[Any]]:
    if item is None:
        return
    if item.get("type") == "Polygon":
        yield item["coordinates"]
    elif item.get("type") == "MultiPolygon":
        yield from item["coordinates"]
    for part in (*item.get("features", ()), *item.get("geometries", ()), item.get("geometry")):
        yield from _polygons(part)


def _ring(corners: list[list[float]]) -> Floats:
    ring = np.array([corner[:2] for corner in corners], float)
    if ring.shape[1] != 2 or len(ring) < 3 or not (abs(ring) < 1e12).all():
        raise ValueError
    return ring


def corners_of(polygons: Polygons) -> tuple[Floats, Floats]:
    """Of their bounding box."""
    points = np.concatenate([rings[0] for rings in polygons])
    return points.min(axis=0), points.max(axis=0)


def enclosed(polygons: Polygons, plan: Plan) -> Flags:
    """The cells whose middles lie inside. A ray from one crosses a polygon's rings an odd number of times."""
    x, y = ((walls[:-1] + walls[1:]) / 2 for walls in plan.walls)
    inside = np.zeros(plan.shape, bool)
    for rings in polygons:
        start, end = np.concatenate(rings), np.concatenate([np.roll(ring, -1, axis=0) for ring in rings])
        for row in np.flatnonzero((y >= start[:, 1].min()) & (y <= start[:, 1].max())):
            crossed = (start[:, 1] > y[row]) != (end[:, 1] > y[row])
            a, step = start[crossed], (end - start)[crossed]
            crossings = np.sort(a[:, 0] + (y[row] - a[:, 1]) / step[:, 1] * step[:, 0])
            inside[:, row] |= np.searchsorted(crossings, x) % 2 == 1
    return inside
