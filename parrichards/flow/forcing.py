"""Gathers the terms of all boundaries, sources and roots, and keeps their values up to date."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from parrichards.arrays import Floats, Integers
from parrichards.case.model import Field
from parrichards.flow.medium import indices
from parrichards.flow.process import Gauge
from parrichards.flow.terms import BUDGET_COLUMNS, Terms
from parrichards.nodes.network import Network
from parrichards.parallel.together import together

DRIEST = -1e4
"""The head, in metres, below which a sink takes no more: air-dry soil."""

_INSTANT = 1e-12  # of the time: enough to be on one side of a jump, whatever the rounding
_AFTER_JUMP = 10 * _INSTANT  # far enough that `just_before` such a time is still after the jump


@dataclass(frozen=True)
class Slots:
    """One group's part of the terms' arrays, for its `refresh` to write."""

    kind: Integers
    strength: Floats
    level: Floats


@dataclass(frozen=True)
class Group:
    """Terms that share a row of the water budget. `refresh` is collective, and sets their values for a time."""

    name: str  # of the boundary or source
    budget_term: str  # "flow", or a part of an atmosphere's: "rain", "evaporation", "runoff", "open_water" and so on
    kind: int
    node: Integers
    strength: Floats | float = 0.0
    level: Floats | float = 0.0
    soil: Integers | int = 0
    fields: tuple[Field, ...] = ()
    refresh: Callable[[Slots, float], None] | None = None
    place: Floats | None = None  # (n, dim) where on the boundary the water crosses it
    shore: bool = False  # whether a water level decides which of the terms act
    gauge: Gauge | None = None
    outlet: str = ""  # by which the overland flow of the budget term "outlet" leaves


def sampler(field: Field, points: Floats, network: Network) -> Callable[[float], Floats]:
    """A collective function from a time to the field's values at these points, or to one value for them all."""
    if field.uniform:
        return partial(field, network.coordinates[:1], network.depth)

    def sample(t: float) -> Floats:
        with together(network.halo.comm):
            values = field(points, network.depth, t) if len(points) else np.empty(0)
        return values

    return sample


class Forcing:
    """The terms of all groups, in one set of arrays."""

    def __init__(self, groups: Sequence[Group], feddes: Sequence[float], end: float, budget: Floats) -> None:
        """Collective. `budget` is room for BUDGET_COLUMNS numbers a group."""
        self.groups = groups
        self.time = 0.0  # for which the values are set
        ends = np.cumsum([0, *(len(group.node) for group in groups)])
        self.parts = [slice(*pair) for pair in zip(ends[:-1], ends[1:], strict=True)]

        def gather(values: Sequence[Floats | Integers | float], dtype: type) -> Floats:
            whole: Floats = np.zeros(ends[-1], dtype)
            for part, value in zip(self.parts, values, strict=True):
                whole[part] = value
            return whole

        self.terms = terms = Terms(
            kind=gather([group.kind for group in groups], np.int8),  # type: ignore[arg-type]
            node=indices(gather([group.node for group in groups], np.int32)),  # type: ignore[arg-type]
            soil=indices(gather([group.soil for group in groups], np.int32)),  # type: ignore[arg-type]
            group=indices(gather(range(len(groups)), np.int32)),  # type: ignore[arg-type]
            strength=gather([group.strength for group in groups], float),
            level=gather([group.level for group in groups], float),
            rate=np.zeros(ends[-1]),
            stale=np.zeros(ends[-1]),
            budget=budget.reshape(len(groups), BUDGET_COLUMNS),
            smooth=np.zeros(len(groups), bool),
            feddes=np.array(feddes, float),
            monotone=np.zeros(1, bool),
        )
        self._stepwise, self._smooth = [], []  # what to refresh after each jump, and what in every step
        jumps: list[Floats] = []
        for index, (group, part) in enumerate(zip(groups, self.parts, strict=True)):
            breaks = [field.breaks(end) for field in group.fields]
            jumps += breaks
            terms.smooth[index] = not all(field.stepwise for field in group.fields)
            if group.refresh:
                refresh = partial(group.refresh, Slots(terms.kind[part], terms.strength[part], terms.level[part]))
                refresh(0.0)
                if terms.smooth[index]:
                    self._smooth.append(refresh)
                elif any(map(len, breaks)) or any(field.constant is None for field in group.fields):
                    self._stepwise.append(refresh)
        self.breaks = np.unique(np.concatenate([np.empty(0), *jumps]))

    def has(self, *kinds: int) -> bool:
        """Whether any group, on any rank, is of one of these kinds."""
        return any(group.kind in kinds for group in self.groups)

    def set_after_jump(self, time: float, end: float) -> None:
        """Collective. The values just after `time`, at which they may jump, for a step to `end`."""
        after = min(time * (1 + _AFTER_JUMP) + _INSTANT * (end - time), end)
        for refresh in self._stepwise:
            refresh((time + after) / 2)
        self.set_before(time, after)

    def set_before(self, start: float, end: float) -> None:
        """Collective. The values at the end of a step, just before any jump there."""
        self.time = max(just_before(end), (start + end) / 2)
        for refresh in self._smooth:
            refresh(self.time)


def just_before(time: float) -> float:
    return time - _INSTANT * time
