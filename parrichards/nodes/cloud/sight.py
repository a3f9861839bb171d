"""Which nodes are on the boundary, and what they can see through the domain."""

from dataclasses import dataclass

import numpy as np

from parrichards.arrays import Flags, Floats, Integers
from parrichards.nodes.shapes.shape import Shape
from parrichards.nodes.shapes.tree import cast, nearest, within

TOUCHING = 0.02  # a node is on the boundary if it is within this part of its distance to the nearest node
_INSET = 0.25  # of the same distance
_ASIDE = 1e-3 * np.array([0.3183, 0.5772, 0.7071])  # of an inset, so that no eye lines up with a regular cloud
_FACING = -0.2  # the cosine of the angle between two normals, below which their facets face each other
_ROUGHNESS = 1.5  # a dip in a surface is not a trench until it is deeper than so many times a line across it


@dataclass(frozen=True)
class Eyes:
    """A point near each node and strictly inside the domain. A node on the boundary looks from a little inside it."""

    points: Floats
    on_boundary: Flags


def eyes(shape: Shape, points: Floats, gaps: Floats) -> Eyes:
    """`gaps` are the distances to the nearest other nodes."""
    node, facet, _ = within(shape.tree, points, TOUCHING * gaps)
    touching, owner = np.unique(node, return_inverse=True)
    aside = _ASIDE[-shape.dim :]
    seats, unseated = points + (_INSET * gaps)[:, None] * aside, np.zeros(len(points), bool)
    unseated[touching] = True
    on_boundary = unseated.copy()

    def try_seats(nodes: Integers, starts: Floats, outward: Floats, halvings: int) -> None:
        for inset in _INSET * 0.5 ** np.arange(halvings):
            left = np.flatnonzero(unseated[nodes])
            trials = starts[left] + (inset * gaps[nodes[left]])[:, None] * (aside - outward[left])
            fits = shape.contains(trials)
            seats[nodes[left[fits]]], unseated[nodes[left[fits]]] = trials[fits], False

    try_seats(touching, points[touching], _middle_directions(owner, shape.normals[facet]), 4)
    if unseated.any():
        # At a sharp toe that direction is hard to find. Step along a facet, away from the toe, and then inwards.
        node, facet = node[unseated[node]], facet[unseated[node]]
        step = shape.facets[facet].mean(1) - points[node]
        step *= np.minimum(_INSET * gaps[node] / 2 / (np.linalg.norm(step, axis=1) + 1e-300), 1)[:, None]
        try_seats(node, nearest(shape.tree, points[node] + step, gaps[node])[1], shape.normals[facet], 30)
    return Eyes(seats, on_boundary)


def _middle_directions(owner: Integers, normals: Floats) -> Floats:
    """For each owner, a unit vector that makes an acute angle with all its normals, however many of them are alike."""
    weights = np.ones(len(owner))
    for _ in range(40):
        weights /= np.bincount(owner, weights)[owner]
        means = np.column_stack([np.bincount(owner, weights * x) for x in normals.T])
        weights *= np.exp(-1.5 * (normals * means[owner]).sum(1))
    return means / (np.linalg.norm(means, axis=1, keepdims=True) + 1e-12)


def blocked(shape: Shape, start: Floats, end: Floats) -> Flags:
    """Whether a slit or a notch lies between these points: two parts of the boundary that face each other.

    The bulge of a hole does not count, nor does a shallow dip in a rough surface.
    """
    step = (end - start) * (1 - 1e-6)  # an end may be on the boundary
    facet, part = cast(shape.tree, start, step)
    found = facet >= 0
    beyond = part[found, None] + 1e-7
    farther = cast(shape.tree, start[found] + beyond * step[found], (1 + 2e-6 - beyond) * step[found])[0]
    found[found] = (farther >= 0) & ((shape.normals[facet[found]] * shape.normals[farther]).sum(1) < _FACING)
    for side, inwards in shape.rough_sides.items():
        again = np.flatnonzero(found & shape.sides[side][facet])
        deeper = start[again]
        deeper[:, -1] += inwards * _ROUGHNESS * np.linalg.norm(step[again], axis=1)
        hit = cast(shape.tree, deeper, step[again])[0]
        found[again] = (hit >= 0) & shape.sides[side][hit]
    return found
