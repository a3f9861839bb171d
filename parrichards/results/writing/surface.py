"""The result's `surface/` datasets: where the ground is, and how deep the water on it stands at each output."""

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from parrichards.arrays import Floats
from parrichards.case.model import Case
from parrichards.results.writing.blocks import Blocks
from parrichards.results.writing.layout import Array
from parrichards.results.writing.sharing import Rereader
from parrichards.results.writing.store import Store

if TYPE_CHECKING:
    from parrichards.nodes.network import Network


class SurfaceWriter:
    """There is a row for each column of nodes, in the nodes' order. Every method is collective but `arrays`."""

    def __init__(self, case: Case, network: "Network") -> None:
        assert network.layout.layers
        column, layer = np.divmod(network.order, network.layout.layers)
        self._top = np.flatnonzero(layer == network.layout.layers - 1)
        self._blocks = Blocks(network.halo.comm, column[self._top], network.halo.total // network.layout.layers)
        self._points, self._unit = network.coordinates[self._top], case.units.length
        pairs = zip(case.boundaries, network.patches, strict=True)
        self._open = np.isin(self._top, np.concatenate([patch.node for one, patch in pairs if one.manning]))

    def arrays(self, outputs: int) -> list[Array]:
        return [
            Array("surface/coordinates", (self._blocks.total, self._points.shape[1]), self._unit),
            Array("surface/depth", (outputs, self._blocks.total), self._unit),
        ]

    def put_ground(self, store: Store) -> None:
        store.put_block("surface/coordinates", self._blocks.collect(self._points), None, self._blocks)

    def put_depth(self, store: Store, row: int, head: Floats) -> None:
        """Outside the boundaries with overland flow, the depth is zero."""
        depth = np.maximum(head[self._top], 0.0) * self._open
        store.put_block("surface/depth", self._blocks.collect(depth), row, self._blocks)

    def copy_depths(self, store: Store, path: Path, count: int) -> None:
        """The first outputs, from the result at `path`."""
        result = Rereader(path, self._blocks)
        for row in range(count):
            store.put_block("surface/depth", result.block("surface/depth", row), row, self._blocks)
