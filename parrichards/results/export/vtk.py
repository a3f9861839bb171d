"""VTK files of a result's fields: a .vtu for each time, and a .pvd that lists them."""

from collections.abc import Sequence
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from parrichards.arrays import Floats, Integers
from parrichards.case.wording import AXES
from parrichards.results import cells
from parrichards.results.files import replacing
from parrichards.results.layers import Layers
from parrichards.results.plan_maps import column_values, usual_maps
from parrichards.results.reader import FIELDS, Result, terrain_of

_SQUARE = [(0, 0), (1, 0), (1, 1), (0, 1)]
_CORNERS: dict[int, Sequence[tuple[int, ...]]] = {
    1: [(0,), (1,)],
    2: _SQUARE,
    3: [(*corner, level) for level in (0, 1) for corner in _SQUARE],
}


def series_paths(path: Path, count: int) -> list[Path]:
    """The .vtu files for so many times, and last the .pvd."""
    return [*(path.with_name(f"{path.stem}_{k:04d}.vtu") for k in range(count)), path.with_suffix(".pvd")]


def write_series(result: Result, path: Path, fields: Sequence[str], times: Sequence[float]) -> None:
    """In three dimensions with z up, whatever the result's dimension."""
    import meshio

    *pieces, index = series_paths(path, len(times))
    layers = terrain_of(result)
    points, blocks = _in_3d(result.coordinates), _layered_cells(layers) if layers else [_cells(result)]
    root = ElementTree.Element("VTKFile", type="Collection", version="0.1")
    collection = ElementTree.SubElement(root, "Collection")
    for piece, time in zip(pieces, times, strict=True):
        data = {name: result.field(name, time) for name in fields}
        data = {name: _in_3d(values) if values.ndim > 1 else values for name, values in data.items()}
        if layers:  # a column's value stands at all its nodes
            maps = [name for name in usual_maps(result) if name not in FIELDS]
            data |= {name: np.repeat(column_values(result, name, time), layers.count) for name in maps}
            data["depth"] = layers.depths().ravel()
        mesh = meshio.Mesh(points, blocks, point_data=data | {"soil": result.soil, "volume": result.volume})
        with replacing(piece) as scratch:
            meshio.vtu.write(scratch, mesh, header_type="UInt64")
        ElementTree.SubElement(collection, "DataSet", timestep=repr(float(time)), part="0", file=piece.name)
    ElementTree.indent(root)
    with replacing(index) as scratch:
        ElementTree.ElementTree(root).write(scratch, encoding="utf-8", xml_declaration=True)


def _in_3d(vectors: Floats) -> Floats:
    full = np.zeros((len(vectors), 3))
    full[:, ["xyz".index(axis) for axis in AXES[vectors.shape[1]]]] = vectors
    return full


def _layered_cells(layers: Layers) -> list[tuple[str, Integers]]:
    """Hexahedra between four columns, collapsed ones between three, and lines down any other column."""
    number, lower = layers.number, np.arange(layers.count - 1)[:, None]

    def stacked(columns: Integers) -> Integers:
        base = (columns[:, None] * layers.count + lower).reshape(-1, columns.shape[1])
        return np.hstack([base, base + 1])

    if number.ndim == 1:
        pairs = np.column_stack([number[:-1], number[1:]])
        return [("quad", stacked(pairs[(pairs >= 0).all(axis=1)])[:, [0, 1, 3, 2]])]
    ends = (slice(None, -1), slice(1, None))
    around = np.column_stack([number[ends[i], ends[j]].ravel() for i, j in _SQUARE])
    present = (around >= 0).sum(axis=1)
    three = around[present == 3]
    lone = np.setdiff1d(number[number >= 0], around[present >= 3])
    collapsed = three[three >= 0].reshape(-1, 3)[:, [0, 1, 2, 2]]  # libraries disagree on a wedge's orientation
    kinds = {"hexahedron": np.vstack([around[present == 4], collapsed]), "line": lone[:, None]}
    return [(kind, stacked(columns)) for kind, columns in kinds.items() if len(columns)]


def _cells(result: Result) -> tuple[str, Integers]:
    if result.axes is None:
        return ("line", "triangle", "tetra")[result.dim - 1], cells.fill(result.coordinates, result.outline)
    index: type = np.int32 if result.node_count < 2**27 else np.int64
    number: Integers = np.arange(result.node_count, dtype=index).reshape([len(axis) for axis in result.axes])
    ends = (slice(None, -1), slice(1, None))
    corners = [number[tuple(ends[end] for end in corner)].ravel() for corner in _CORNERS[result.dim]]
    return ("line", "quad", "hexahedron")[result.dim - 1], np.column_stack(corners)
