"""The picture of `check --plot`: a case's nodes, soils and boundaries."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.colors import to_rgba_array
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from parrichards.arrays import Flags, Floats, Integers
from parrichards.case.model import Case
from parrichards.case.wording import place
from parrichards.cli.sketch_terrain import sketch_terrain
from parrichards.nodes.lattice.grid import Grid
from parrichards.nodes.network import Network
from parrichards.nodes.regions.overlay import soil_overlay
from parrichards.nodes.regions.region import Space
from parrichards.parallel.together import together
from parrichards.results.plots.saving import save
from parrichards.results.plots.style import INK, LINES, literal, new_figure, styled

_SOILS = to_rgba_array(["#e9dcc0", "#b98d5f", "#a9b98b", "#9aa5b8", "#d9a79b", "#d6c35c", "#8fbfb8", "#b79cc0", "#999"])
_MOST = 30_000  # points of one kind in a panel
_PIXELS = 500


@dataclass(frozen=True)
class _View:
    """What one panel shows, gathered on the first rank."""

    plane: tuple[int, float] | None  # of a section through a 3D domain
    nodes: Floats
    soil: Integers
    thinned: bool
    patches: list[Floats]


def sketch(case: Case, network: Network, path: Path) -> None:
    """Collective."""
    if case.nodes.terrain:
        return sketch_terrain(case, network, path)
    planes = _planes(case, network) if case.domain.dim == 3 else []
    views = [_gather(network, plane) for plane in (None, *planes)]
    with together(network.halo.comm):
        if network.halo.comm.rank == 0:
            with styled():
                figure = _Page(case, network).draw(views)
            save(figure, path, 150)


def _planes(case: Case, network: Network) -> list[tuple[int, float]]:
    """Two upright sections, through the node nearest to the middle of the soil that has fewest."""
    comm, own = network.halo.comm, network.halo.own
    counts = comm.allreduce(np.bincount(network.soil[:own], minlength=len(case.soils)))
    rarest = np.argmin(np.where(counts > 0, counts, np.inf))
    points = network.coordinates[:own][network.soil[:own] == rarest, :2]
    distance = np.linalg.norm(points - comm.allreduce(points.sum(0)) / counts[rarest], axis=1)
    _, (x, y) = min(comm.allreduce([(distance.min(), points[distance.argmin()].tolist())] if len(points) else []))
    return [(1, y), (0, x)]


def _gather(network: Network, plane: tuple[int, float] | None) -> _View:
    comm, points = network.halo.comm, network.coordinates[: network.halo.own]
    shown: Flags = np.ones(len(points), bool)
    if plane:
        shown = abs(points[:, plane[0]] - plane[1]) <= (0.5 * np.cbrt(network.volume) if network.axes is None else 0)

    def sample(nodes: Integers) -> Flags:
        """Evenly, and the same on any number of ranks."""
        share = min(_MOST / max(comm.allreduce(len(nodes)), 1), 1.0)
        if network.axes is None or share == 1:
            return network.order[nodes] * 0.6180339887498949 % 1 < share
        shape = np.array([len(axis) for axis in network.axes])
        strides = np.ceil(shape / (_MOST ** (1 / min(len(shape), 2)) if plane or len(shape) < 3 else 30)).astype(int)
        if plane:
            strides[plane[0]] = 1
        indices = np.column_stack(np.unravel_index(network.order[nodes], shape))
        return ((indices % strides == 0) | (indices == shape - 1)).all(1)

    def gathered(values: np.ndarray) -> np.ndarray:
        return np.concatenate(comm.gather(values) or [values[:0]])

    nodes = np.flatnonzero(shown)
    kept = nodes[sample(nodes)]
    pieces = [(patch.node[shown[patch.node]], patch.centre[shown[patch.node]]) for patch in network.patches]
    patches = [gathered(centre[sample(node)]) for node, centre in pieces]
    thinned = comm.allreduce(len(nodes) - len(kept)) > 0
    return _View(plane, gathered(points[kept]), gathered(network.soil[kept]), thinned, patches)


class _Page:
    def __init__(self, case: Case, network: Network) -> None:
        self._case, self._count, self._shape = case, network.halo.total, None
        if network.axes is None:
            from parrichards.nodes.shapes import shape_of

            self._shape = shape_of(case)
            self._space = Space(self._shape.low, self._shape.high, network.depth)
        else:
            self._space = Grid(network.axes, False).space
        self._size = self._space.high - self._space.low
        self._names = [f"${name}$ ({case.units.length})" for name in self._space.names][:-1]

    def draw(self, views: list[_View]) -> Any:
        case, dim = self._case, self._case.domain.dim
        ratio = float(np.clip(self._size[-1] / self._size[0], 0.25, 2.5))
        figure = new_figure(*[(5, 5.5), (min(8, 6 / ratio) + 3, min(8 * ratio, 6) + 1.2), (12.5, 6)][dim - 1])
        if dim == 2:
            figure.set_layout_engine("compressed")
        figure.suptitle(literal(f"{case.title or case.name}: {self._count:,} nodes"), wrap=True)
        if dim == 3:
            grid = figure.add_gridspec(2, 2, width_ratios=[1.5, 1])
            self._block(figure.add_subplot(grid[:, 0], projection="3d"), views[0])
            for k, view in enumerate(views[1:]):
                self._section(figure.add_subplot(grid[k, 1]), view)
        else:
            self._section(figure.add_subplot(), views[0])
        keys: list[Any] = [Patch(color=_colour(k), label=literal(soil.name)) for k, soil in enumerate(case.soils)]
        keys += [
            Line2D([], [], color=LINES[k % len(LINES)], linewidth=4, label=literal(f"{one.name} ({one.type})"))
            for k, one in enumerate(case.boundaries)
        ]
        keys += [Line2D([], [], label=literal(name), **look) for name, _, look in self._marks()]
        thinned = any(view.thinned for view in views)
        keys.append(
            Line2D([], [], color=INK, marker=".", linestyle="", label="some of the nodes" if thinned else "nodes")
        )
        figure.legend(handles=keys, loc="outside right center")
        return figure

    def _marks(self) -> list[tuple[str, tuple[float, ...], dict[str, Any]]]:
        look = {"linestyle": "", "markersize": 8, "markerfacecolor": "white", "markeredgecolor": INK}
        kinds: Any = (("source", "*", self._case.sources), ("probe", "^", self._case.probes))
        return [
            (f"{one.name} ({kind})", one.at, {**look, "marker": mark})
            for kind, mark, some in kinds
            for one in some
            if one.at
        ]

    def _section(self, axes: Any, view: _View) -> None:
        """The soils as the case writes them, under the nodes."""
        space, column = self._space, self._space.dim == 1
        across = 1 - view.plane[0] if view.plane else 0

        def flat(points: Floats) -> tuple[Floats, Floats]:
            return 0 * points[:, 0] if column else points[:, across], points[:, -1]

        middles = (np.arange(_PIXELS) + 0.5) / _PIXELS
        points = np.zeros((_PIXELS, _PIXELS, space.dim)) + (view.plane[1] if view.plane else 0)
        points[..., across] = space.low[across] + self._size[across] * middles
        points[..., -1] = (space.low[-1] + self._size[-1] * middles)[:, None]
        points = points.reshape(-1, space.dim)
        inside = np.ones(len(points), bool) if self._shape is None else self._shape.contains(points)
        image = np.zeros((len(points), 4))
        image[inside] = _colour(soil_overlay(self._case, space).at(points[inside]))
        extent = (*((-1, 1) if column else (space.low[across], space.high[across])), space.low[-1], space.high[-1])
        to_scale = not column and 0.2 <= self._size[-1] / self._size[across] <= 5
        axes.imshow(
            image.reshape(_PIXELS, _PIXELS, 4), origin="lower", extent=extent, aspect="equal" if to_scale else "auto"
        )
        size = np.clip((2e3 if view.plane else 8e3) / max(len(view.nodes), 1), 0.25, 9)
        axes.scatter(
            *flat(view.nodes),
            s=size,
            color=INK,
            linewidths=0,
            clip_on=False,
        )
        for k, centres in enumerate(view.patches):
            axes.scatter(
                *flat(centres),
                s=80 if column else 18,
                color=LINES[k % len(LINES)],
                marker="s",
                linewidths=0,
                clip_on=False,
                zorder=3,
            )
        for _, at, look in self._marks() if view.plane is None else ():
            axes.plot(*flat(np.array([at])), clip_on=False, zorder=4, **look)
        axes.set(xlim=extent[:2], ylim=extent[2:], ylabel=self._names[-1])
        axes.set_xlabel(self._names[across])
        axes.xaxis.set_visible(not column)
        if view.plane:
            axes.set_title(place([view.plane[1]], self._case.units.length).replace("z", "xy"[view.plane[0]], 1))

    def _block(self, axes: Any, view: _View) -> None:
        """The first soil is faint, so that the others show through it."""
        colours = _colour(view.soil) * [0.85, 0.85, 0.85, 1]
        colours[:, 3] = np.where(view.soil == 0, np.clip(2000 / max(len(view.soil), 1), 0.15, 0.8), 0.9)
        points = np.concatenate([view.nodes, *view.patches])
        patches = [
            np.tile(to_rgba_array(LINES[k % len(LINES)], 0.7), (len(some), 1)) for k, some in enumerate(view.patches)
        ]
        size = np.clip(4e4 / max(len(view.soil), 1), 3, 25)
        axes.scatter(*points.T, s=size, c=np.concatenate([colours, *patches]), linewidths=0, depthshade=False)
        for curve in self._shape.curves if self._shape else ():
            axes.plot(*curve.T, color=INK, linewidth=0.6)
        for _, at, look in self._marks():
            axes.plot(*np.array([at]).T, zorder=10, **look)
        axes.set_box_aspect(np.maximum(self._size, self._size.max() / 4), zoom=0.9)
        axes.set(xlabel=self._names[0], ylabel=self._names[1], zlabel=self._names[2])
        axes.locator_params(nbins=4)


def _colour(soil: Integers | int) -> Any:
    return _SOILS[soil % len(_SOILS)]
