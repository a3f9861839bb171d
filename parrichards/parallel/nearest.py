"""The nearest neighbours of points that are listed along a space-filling curve.

Runs of such points are compact, so a tree of boxes needs no sorting, and each search can start from the radius that
served the one before. That is several times as fast as a general k-d tree. Any other order is slower, but as right.
"""

import numpy as np

from parrichards.arrays import Floats, Integers
from parrichards.jit import called, inline, kernel

_RUN = 16  # points in the smallest box
_MARGIN = 1.25  # the square of a search's first radius, over that of the last neighbour that the one before found


class PointTree:
    """Box b holds boxes 2b and 2b + 1. Box 1 is the root, and the second half of the boxes hold a run each."""

    def __init__(self, points: Floats) -> None:
        self._columns = np.zeros((3, len(points)))
        self._columns[: points.shape[1]] = points.T
        heads = np.arange(0, len(points), _RUN)
        width = 1 << max(len(heads) - 1, 0).bit_length()
        self._boxes = np.full((2 * width, 6), np.inf)  # the low corner, and minus the high one
        if len(points):
            self._boxes[width : width + len(heads)] = np.minimum.reduceat(
                np.r_[self._columns, -self._columns], heads, 1
            ).T
        while width > 1:
            self._boxes[width // 2 : width] = self._boxes[width : 2 * width].reshape(-1, 2, 6).min(1)
            width //= 2
        self.bounds = (self._boxes[1].reshape(2, 3) * [[1], [-1]])[:, : points.shape[1]]  # the low and the high corner

    def query(self, nodes: Integers, count: int) -> tuple[Floats, Integers]:
        """Distances and indices (nodes, count), nearest first and so from the node itself; padded with inf and -1."""
        return _query(self._columns, self._boxes, np.ascontiguousarray(nodes, np.int64), count)


@kernel
def _query(columns: Floats, boxes: Floats, nodes: Integers, count: int) -> tuple[Floats, Integers]:
    total = columns.shape[1]
    distances, found = np.full((len(nodes), count), np.inf), np.full((len(nodes), count), -1, np.int32)
    squares, which = np.empty((2, total + 1)), np.empty((2, total + 1), np.int32)
    stack, bins, wanted = np.empty(64, np.int64), np.empty(2 * count + 2, np.int64), min(count, total)
    square, least = 0.0, 1e-20 * (boxes[1, 0] + boxes[1, 3] + boxes[1, 1] + boxes[1, 4]) ** 2 + 1e-300
    for n, node in enumerate(nodes):
        # The previous radius may be far too large where the spacing changes, but not if a whole run fits in it.
        box = len(boxes) // 2 + node // _RUN
        diagonal = 0.0
        for axis in range(3):
            diagonal += (boxes[box, axis] + boxes[box, 3 + axis]) ** 2
        square = max(min(square, diagonal * count / _RUN), least) if n else max(diagonal, least)
        inside = _in_ball(columns, boxes, node, square, stack, squares, which)
        while inside < wanted and square < np.inf:
            square *= 1.6
            inside = _in_ball(columns, boxes, node, square, stack, squares, which)
        _sort_nearest(squares, which, inside, wanted, square, bins)
        for k in range(min(wanted, inside)):
            distances[n, k], found[n, k] = np.sqrt(squares[1, k]), which[1, k]
        square = _MARGIN * squares[1, wanted - 1]
    return distances, found


@called
def _in_ball(
    columns: Floats, boxes: Floats, node: int, square: float, stack: Integers, squares: Floats, which: Integers
) -> int:
    """List the points within the root of `square` in row 0 of the last two arrays. Returns how many there are."""
    x, y, z = columns[0, node], columns[1, node], columns[2, node]
    stack[0], height, inside, half = 1, 1, 0, len(boxes) // 2
    while height:
        height -= 1
        box = stack[height]
        if box < half:
            for child in range(2 * box, 2 * box + 2):
                a = _outside(boxes[child, 0] - x, boxes[child, 3] + x)
                b = _outside(boxes[child, 1] - y, boxes[child, 4] + y)
                c = _outside(boxes[child, 2] - z, boxes[child, 5] + z)
                stack[height] = child
                height += a * a + b * b + c * c <= square
        else:
            first = np.uint64((box - half) * _RUN)
            for k in range(first, np.uint64(min((box - half + 1) * _RUN, columns.shape[1]))):
                here = (columns[0, k] - x) ** 2 + (columns[1, k] - y) ** 2 + (columns[2, k] - z) ** 2
                squares[0, np.uint64(inside)], which[0, np.uint64(inside)] = here, k
                inside += here <= square
    return inside


@inline
def _outside(below: float, above: float) -> float:
    gap = below if below > above else above
    return gap if gap > 0.0 else 0.0


@called
def _sort_nearest(squares: Floats, which: Integers, inside: int, wanted: int, square: float, bins: Integers) -> None:
    """Put the `wanted` nearest of row 0 into row 1, in order: roughly by counting into bins, and then by insertion."""
    scale = (len(bins) - 2) / square
    for k in range(len(bins)):
        bins[k] = 0
    for k in range(inside):
        bins[int(squares[0, k] * scale) + 1] += 1
    enough = inside
    for k in range(1, len(bins)):
        bins[k] += bins[k - 1]
        enough = min(enough, bins[k]) if bins[k] >= wanted else enough
    for k in range(inside):
        place = bins[int(squares[0, k] * scale)]
        bins[int(squares[0, k] * scale)] += 1
        squares[1, place], which[1, place] = squares[0, k], which[0, k]
    for k in range(1, enough):
        value, point = squares[1, k], which[1, k]
        while k and squares[1, k - 1] > value:
            squares[1, k], which[1, k] = squares[1, k - 1], which[1, k - 1]
            k -= 1
        squares[1, k], which[1, k] = value, point
