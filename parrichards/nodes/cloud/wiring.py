"""A cloud's edges, cut where soils meet and weighted for the soils that they run through."""

from dataclasses import replace

import numpy as np

from parrichards.arrays import Floats, Integers, any_in_row
from parrichards.case.model import Case
from parrichards.lrbf.balance import balance, misfit
from parrichards.nodes.cloud import quality
from parrichards.nodes.cloud.layout import Layout
from parrichards.nodes.cloud.patches import tile_areas
from parrichards.nodes.network import Edges, Strands, join_strands
from parrichards.nodes.regions.overlay import Overlay
from parrichards.nodes.regions.strands import Lines, Tracer
from parrichards.parallel.together import together

_ASIDE = np.array([0.31, 0.53, 0.79])
_BATCH = 2**16


def wire(case: Case, layout: Layout, soils: Overlay, main: Integers) -> tuple[Edges, Strands, list[str]]:
    """Collective. Also returns warnings of thin layers."""
    halo, points = layout.graph.halo, layout.points
    i, j = _downwards(layout)
    weights = layout.weights * _girths(layout, i, j)[:, None] if layout.axisymmetric else layout.weights
    tracer, outward = Tracer(case, soils, main, halo.own), halo.extend(layout.cells.eyes.outward)
    column = np.searchsorted(layout.anisotropies, [soil.anisotropy for soil in case.soils])
    plain, parts = np.ones(len(i), bool), []
    with together(halo.comm):
        for first in range(0, len(i) if soils.regions else 0, _BATCH):
            rows = np.arange(first, min(first + _BATCH, len(i)))
            a, b = points[i[rows]], points[j[rows]]
            margin = 1e-6 * abs(b - a).max(1, keepdims=True)
            near = soils.mixed(np.minimum(a, b) - margin, np.maximum(a, b) + margin)
            rows = rows[near | (main[i[rows]] != main[j[rows]]) | (soils.at((a + b) / 2) != main[i[rows]])]
            if len(rows):
                usual = weights[rows].max(1)
                plain[rows], strands = tracer.trace(i[rows], j[rows], _lines(points, outward, i[rows], j[rows], usual))
                if len(layout.anisotropies) > 1:
                    edge = _positions(i[rows], j[rows], strands, halo.size)
                    strands = _anisotropic(
                        case, layout, soils, strands, (weights[rows] / usual[:, None])[edge][:, column]
                    )
                parts.append(strands)
    values = weights[:, 0] if len(layout.anisotropies) == 1 else weights[np.arange(len(i)), column[main[i]]]
    plain &= values > 0
    edges, strands = Edges(i[plain], j[plain], values[plain]), join_strands(parts)
    strands = Strands(*(values[strands.weight > 0] for values in vars(strands).values() if values is not None))
    if layout.axisymmetric or len(layout.anisotropies) > 1:
        _balance_vertically(case, layout, edges, strands)
    return edges, strands, tracer.warnings(halo.comm)


def _downwards(layout: Layout) -> tuple[Integers, Integers]:
    """Each edge's upper end and its lower end. A level one runs the same way on both its ranks."""
    graph, z = layout.graph, layout.points[:, -1]
    order, rise = graph.halo.extend(layout.order), z[graph.j] - z[graph.i]
    turn = (rise > 0) | ((rise == 0) & (order[graph.j] < order[graph.i]))
    return np.where(turn, graph.j, graph.i), np.where(turn, graph.i, graph.j)


def _girths(layout: Layout, i: Integers, j: Integers) -> Floats:
    """At the middle of each edge's face, which is off the edge where the cells are lopsided, as on the axis."""
    points, halo = layout.points, layout.graph.halo
    shifts = halo.extend(layout.centroids()) - points
    shift, step = (shifts[i] + shifts[j]) / 2, points[j] - points[i]
    shift -= step * ((shift * step).sum(1) / (step**2).sum(1))[:, None]
    middles = (points[i] + points[j]) / 2
    return np.maximum(
        layout.girth(middles + shift), layout.girth(np.minimum(points[i] + shifts[i], points[j] + shifts[j])) / 4
    )


def _lines(points: Floats, outward: Floats, i: Integers, j: Integers, weights: Floats) -> Lines:
    """Two lines for each edge, just either side of it, so that an edge along an interface runs half in each soil.

    An edge along the boundary is moved inside, by more than the boundary bulges in between its ends.
    """
    step = points[j] - points[i]
    length = np.linalg.norm(step, axis=1, keepdims=True)
    along_boundary = (any_in_row(outward[i]) & any_in_row(outward[j]))[:, None]
    bulge = np.maximum(-((outward[j] - outward[i]) * step).sum(1, keepdims=True), 0) / 4
    inset = along_boundary * (outward[i] + outward[j]) / -2 * (1e-8 * length + bulge)
    shifts = np.concatenate([inset + side * 1e-9 * length * _ASIDE[-points.shape[1] :] for side in (-1, 1)])
    edge = np.tile(np.arange(len(i)), 2)
    return Lines(edge, points[i[edge]] + shifts, points[j[edge]] + shifts, weights[edge] / 2, np.zeros(len(edge), bool))


def _positions(i: Integers, j: Integers, strands: Strands, size: int) -> Integers:
    keys = i.astype(np.int64) * size + j
    order = np.argsort(keys)
    return order[np.searchsorted(keys[order], strands.i.astype(np.int64) * size + strands.j)]


def _anisotropic(case: Case, layout: Layout, soils: Overlay, strands: Strands, factors: Floats) -> Strands:
    """Reweigh strands, given the factor (strands, soils) that would suit each if it lay wholly in one soil.

    Each part of a strand resists as its soil does across the interface. The soils' sets of weights are blended
    by how much of the saturated resistance each has, so that a tight soil keeps the edges that suit it.
    """
    start = layout.points[strands.i]
    step = layout.points[strands.j] - start
    crossing = start + strands.drop[:, None] * step
    level = _levelness(soils, crossing, 1e-3 * np.linalg.norm(step, axis=1), strands.soil_i)
    pair = np.column_stack([strands.soil_i, strands.soil_j])
    anisotropy = np.array([soil.anisotropy for soil in case.soils])[pair]
    across = anisotropy + (1 - anisotropy) * level[:, None]
    resistance = np.column_stack([strands.drop, 1 - strands.drop]) / across
    saturated = resistance.copy()
    for index, soil in enumerate(case.soils):
        n, side = np.nonzero(pair == index)
        if len(n):
            saturated[n, side] /= soil.Ks(crossing[n], layout.shape.depth)
    blend = (saturated * np.take_along_axis(factors, pair, 1) / across).sum(1) / saturated.sum(1)
    total = resistance.sum(1)
    fraction = resistance[:, 0] / total
    # The elevation is made to drop as the resistance does, or a uniform head would not flow uniformly.
    return replace(strands, weight=strands.weight * blend / total, fraction=fraction, drop=fraction)


def _levelness(soils: Overlay, points: Floats, radii: Floats, soil: Integers) -> Floats:
    """The square of the vertical part of an interface's unit normal, from where in a small ball the soil is."""
    dim = points.shape[1]
    ticks = np.linspace(-1, 1, 10 if dim == 2 else 6)
    directions = np.stack(np.meshgrid(*[ticks] * dim), axis=-1).reshape(-1, dim)
    directions = directions[np.linalg.norm(directions, axis=1) < 1.12]
    normals = np.zeros(points.shape)
    for direction in directions:
        normals += np.outer((soils.at(points + radii[:, None] * direction) == soil) - 0.5, direction)
    return normals[:, -1] ** 2 / ((normals**2).sum(1) + 1e-12)


def _balance_vertically(case: Case, layout: Layout, edges: Edges, strands: Strands) -> None:
    """Collective. Weights that were revolved or blended no longer pass uniform gravity flow exactly: make them."""
    pieces, own = layout.cells.pieces, layout.graph.halo.own
    upward = tile_areas(layout) * layout.shape.normals[pieces.facet, -1] * layout.girth(layout.tiles().mean(1))
    upward = np.bincount(pieces.node, upward, own).astype(float)
    upward -= abs(upward) * layout.comm.allreduce(upward.sum()) / layout.comm.allreduce(abs(upward).sum())
    graph = replace(layout.graph, i=np.r_[edges.i, strands.i], j=np.r_[edges.j, strands.j])
    values = np.r_[edges.weight, strands.weight]
    balance(graph, layout.order, layout.points, values, -upward[:, None])
    quality.check_vertical(case, layout.comm, layout.points, misfit(graph, layout.points, values, -upward[:, None]))
    edges.weight[:], strands.weight[:] = np.split(values, [len(edges.i)])
