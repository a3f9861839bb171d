"""A series that is measured at several places, as rain is."""

from collections.abc import Callable, Sequence
from functools import reduce

import numpy as np

from parrichards.arrays import Floats
from parrichards.case import schema
from parrichards.case.model import Depth, Field
from parrichards.case.section import Section
from parrichards.case.units import LENGTH
from parrichards.case.wording import AXES, listing

_FAR = 100  # times the domain's width, and 100 km: a gauge that is farther than both is in other coordinates
_FAR_METRES = 1e5


class Gauges:
    """Thiessen's polygons, in which the nearest gauge counts; or weights that fall with the square of distance."""

    constant = None
    uniform = False

    def __init__(self, places: Floats, series: Sequence[Field], nearest: bool) -> None:
        self._places, self._series, self._nearest = places, series, nearest
        self.stepwise = all(one.stepwise for one in series)
        self._known: tuple[Floats, Floats] | None = None  # the points last asked about, and their weights

    def __call__(self, points: Floats, depth: Depth, t: float = 0.0) -> Floats:
        if self._known is None or not np.array_equal(self._known[0], points):
            self._known = points.copy(), self._weights(points)
        return self._known[1] @ np.concatenate([one(np.zeros((1, points.shape[1])), depth, t) for one in self._series])

    def breaks(self, end: float) -> Floats:
        return reduce(np.union1d, (one.breaks(end) for one in self._series))

    def _weights(self, points: Floats) -> Floats:
        """Gauges that are equally near share a point, so that their order does not matter."""
        squares = np.column_stack([((points[:, :-1] - place) ** 2).sum(axis=1) for place in self._places]) + 1e-200
        weights = squares.min(axis=1, keepdims=True) / squares
        weights = 1.0 * (weights > 1 - 1e-9) if self._nearest else weights
        return np.asarray(weights / weights.sum(axis=1, keepdims=True))


def read_gauges(section: Section, key: str, read_series: Callable[[Section], Field]) -> Gauges:
    """`read_series` reads the `key` of a section. What stands beside `gauges` holds for each of them."""
    data, domain = section.table(key, schema.DATA), section.reading.domain
    shared = {name: value for name, value in data.data.items() if name not in ("gauges", "weighting")}
    plan, places, series = AXES[domain.dim][:-1], [], []
    if not (plan and data["gauges"]):
        raise data.error("gauges", "that needs a 2D or 3D domain, and at least one gauge.")
    for number, given in enumerate(data["gauges"], 1):
        gauge = Section(data.reading, f"{data.prefix}gauges[{number}].", given, schema.GAUGE)
        gauge.require("at", f"give the gauge's place, as [{', '.join(plan)}].")
        places.append(at := gauge.amounts("at", LENGTH))
        if len(at) != len(plan):
            raise gauge.error("at", f"a gauge's place has {listing(plan, 'and')}.")
        if np.linalg.norm(at - domain.origin[:-1]) > max(
            _FAR * max(domain.size), _FAR_METRES * data.reading.units.metre
        ):
            raise gauge.error("at", "that is far from the domain. Give it in the domain's coordinates.")
        table = shared | {name: value for name, value in given.items() if name != "at"}
        series.append(
            read_series(
                Section(data.reading, f"{section.prefix}gauge {number}, ", {key: table}, {key: schema.MAP_ENTRY})
            )
        )
        if not series[-1].uniform:
            raise data.error("gauges", f"the values of gauge {number} vary from place to place. Give it a series.")
    return Gauges(
        np.array(places), series, data.choice("weighting", ("nearest", "inverse-distance"), "nearest") == "nearest"
    )
