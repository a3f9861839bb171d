"""A named group of a mesh's cells, as a soil's region."""

from pathlib import Path

import numpy as np

from parrichards.case import meshes
from parrichards.case.model import CellGroup, Field
from parrichards.case.section import Section
from parrichards.case.values.read import read_region
from parrichards.case.wording import listing, show


def read_soil_regions(entries: list[Section]) -> list[tuple[Field | None, CellGroup | None]]:
    """Each soil's `where` and `group`. The first soil fills what the others leave, whether or not it names a group."""
    path = entries[0].reading.domain.mesh
    groups = meshes.cell_groups(meshes.read_mesh(path)) if path and len(entries) + ("group" in entries[0]) > 1 else {}
    entries[0].refuse(["where"], "the first soil fills the domain. Leave it out; each later soil replaces this one.")
    regions = [_region(entry, path, list(groups), needed=index > 0) for index, entry in enumerate(entries)]
    if "group" in entries[0]:
        named = np.any([groups[entry["group"]] for entry in entries if "group" in entry], axis=0)
        if left := [show(name) for name, cells in groups.items() if (cells & ~named).any()]:
            entries[0].warn("group", f": no soil names {listing(left, 'or')}, so this first soil fills that too.")
    return [(None, None), *((None, one) if isinstance(one, CellGroup) else (one, None) for one in regions[1:])]


def _region(entry: Section, path: Path | None, names: list[str], needed: bool) -> Field | CellGroup | None:
    if "group" not in entry:
        if needed:
            entry.require("where", 'a soil after the first needs a region, such as where = "z > 0.5".')
        if entry.data.get("where") in names:
            raise entry.error("where", f"that is a group of the mesh's cells. Write group = {show(entry['where'])}.")
        return read_region(entry)
    entry.refuse(["where"], "this soil's region is its group. Give one of the two.")
    if path is None:
        raise entry.error("group", "only a mesh has groups of cells. Give domain.mesh, or use where.")
    if not names:
        raise entry.error("group", f"{path.name} has no groups of cells. Name them in the mesher, or use where.")
    return CellGroup(path, _named(entry, path, names))


def _named(entry: Section, path: Path, names: list[str]) -> str:
    if entry["group"] not in names:
        raise entry.error(
            "group", f"{path.name} has no such group of cells. It has {listing(map(show, names), 'and')}."
        )
    return str(entry["group"])
