"""Taking a run's first head from an earlier result, of which each rank reads only its share."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from mpi4py import MPI

from parrichards.arrays import Floats, Integers
from parrichards.case.model import Case
from parrichards.case.units import units_of
from parrichards.case.wording import place
from parrichards.errors import InputError
from parrichards.nodes.network import Network
from parrichards.parallel.together import together
from parrichards.results.reader import Result, coordinates_of
from parrichards.results.sampling import Cloud

_BATCH = 1 << 18  # nodes sampled at once
_PIECES = 16  # of the earlier cloud, whose boxes each rank finds
_PATCH = 10_000  # nodes that show how the earlier cloud is spaced


def last_head(path: Path, case: Case, network: Network, warn: Callable[[str], None]) -> Floats:
    """Collective. The last head of the result at `path`, on the own nodes and in the case's unit."""
    key, comm = f"{case.name}: initial.result", network.halo.comm

    @contextmanager
    def reading() -> Iterator[None]:
        with together(comm):
            try:
                yield
            except InputError as error:
                raise InputError(f"{key}: {error}") from error

    with reading():
        earlier = Result(path)
        if earlier.dim != case.domain.dim:
            raise InputError(
                f"{path} is a {earlier.dim}D result, but this case is {case.domain.dim}D. "
                "Export its head as CSV, and give that file as initial.head."
            )
        scale = case.units.metre / units_of(earlier.length_unit, earlier.time_unit).metre
        points, rows = network.coordinates[: network.halo.own] / scale, network.order
        same = earlier.node_count == network.halo.total and all(
            np.allclose(coordinates_of(earlier, rows[part]), points[part], rtol=1e-12, atol=0)
            for part in _batches(len(rows))
        )
    same, boxes = comm.allreduce(same, MPI.LAND), None
    if not same and earlier.axes is None:
        with reading():
            own_boxes = [_box(coordinates_of(earlier, _piece(earlier, comm, k))) for k in _own_pieces(comm)]
        boxes = np.concatenate(comm.allgather(own_boxes))
    with reading():
        if same:
            head = earlier.field("head", nodes=rows)
        elif boxes is None:
            head = np.concatenate([earlier.sample("head", points[p], outside=np.nan) for p in _batches(len(rows))])
        else:
            head = _from_cloud(earlier, points, boxes, comm)
        for node in np.flatnonzero(np.isnan(head))[:1]:
            raise InputError(
                f"{path} does not reach the node at {place(network.coordinates[node], case.units.length)}. "
                "The earlier run's domain must cover this one."
            )
    if earlier.status != "complete":
        warn(
            f'{key}: {path} is not complete (its status is "{earlier.status}"). '
            f"This run starts from its last output, at {earlier.times[-1]:g} {earlier.time_unit}."
        )
    return scale * head


def _from_cloud(earlier: Result, points: Floats, boxes: Floats, comm: MPI.Intracomm) -> Floats:
    """Interpolate among the earlier nodes in a box around the points, which grows until it has all that matter.

    A cloud's rows follow a space-filling curve, so few of its pieces meet that box. NaN marks a point outside.
    """
    from scipy.spatial import cKDTree

    middle, neighbours = earlier.node_count // 2, 4 * earlier.dim
    patch = Cloud(
        coordinates_of(earlier, np.arange(max(middle - _PATCH // 2, 0), min(middle + _PATCH // 2, earlier.node_count)))
    )
    bounds, stretch = np.array([boxes[:, 0].min(axis=0), boxes[:, 1].max(axis=0)]), patch.stretch
    margin = 2 * float(np.median(patch.reach(np.arange(0, len(patch.points), 10), neighbours)))
    while True:
        low, high = _box(points) + np.outer([-margin, margin], 1 / stretch)
        rows, places = [np.zeros(0, np.int64)], [np.zeros((0, earlier.dim))]
        for k in np.flatnonzero(((boxes[:, 0] <= high) & (boxes[:, 1] >= low)).all(axis=1)):
            piece = _piece(earlier, comm, int(k))
            found = coordinates_of(earlier, piece)
            near = ((found >= low) & (found <= high)).all(axis=1)
            rows.append(piece[near])
            places.append(found[near])
        nodes, coordinates = np.concatenate(rows), np.concatenate(places)
        if len(nodes) == earlier.node_count:
            break
        # The sampler takes a point's nearest nodes, and then the neighbours of the very nearest.
        distances = cKDTree(coordinates * stretch).query(points * stretch, [1, neighbours])[0]
        clearance = (np.minimum(points - low, high - points) * stretch).min(axis=1)
        if (2 * distances[:, 0] + distances[:, 1] <= clearance).all():
            break
        margin *= 1.5
    cloud, head = Cloud(coordinates, stretch, bounds), earlier.field("head", nodes=nodes)
    samplers = (cloud.sampler(points[part]) for part in _batches(len(points)))
    return np.concatenate([np.where(one.inside, one(head[one.nodes]), np.nan) for one in samplers])


def _own_pieces(comm: MPI.Intracomm) -> range:
    return range(_PIECES * comm.rank, _PIECES * (comm.rank + 1))


def _piece(earlier: Result, comm: MPI.Intracomm, number: int) -> Integers:
    """The rows of one of the equal pieces that the earlier nodes are cut into."""
    first, last = (earlier.node_count * k // (_PIECES * comm.size) for k in (number, number + 1))
    return np.arange(first, last)


def _box(points: Floats) -> Floats:
    return np.array([points.min(axis=0, initial=np.inf), points.max(axis=0, initial=-np.inf)])


def _batches(count: int) -> list[slice]:
    return [slice(first, first + _BATCH) for first in range(0, count, _BATCH)]
