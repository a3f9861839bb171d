"""Root water uptake: how the potential transpiration is shared among the nodes.

With `T_p` the potential transpiration for a unit of ground, and `b` the root density, a node of volume `V` takes

    S = a(h) T_p V b / (the integral of b down the node's vertical)

where `a` is the stress function of `stress.py`, and `b` in the numerator is the mean over the node's cell.
"""

import numpy as np
from mpi4py import MPI

from parrichards.arrays import Floats
from parrichards.case.model import Case, Roots
from parrichards.flow.forcing import Group, Slots, sampler
from parrichards.flow.terms import ROOT
from parrichards.nodes.layout import bounds
from parrichards.nodes.network import Network
from parrichards.parallel.together import together

_BATCH = 2**18  # points evaluated at once, which bounds the memory
# Intervals of the midpoint rule down a cell, and down a whole vertical. A cloud has a vertical for each node, so
# growing roots, which are integrated at every step, get fewer there.
_IN_A_CELL, _IN_A_VERTICAL, _IN_A_CLOUDS_VERTICAL = 16, 1024, 128
_TIMES_TRIED = 50  # over the run, in the search for a demand without roots


class RootZone:
    """Each node's share of the ground area: its volume, times a density that integrates to one down each vertical."""

    def __init__(self, case: Case, roots: Roots, network: Network) -> None:
        """Collective."""
        self._density, self._network = roots.density, network
        self.grows = _grow(case, roots)
        self._points = points = network.coordinates[: network.halo.own]
        low, high = network.layout.extent(network, -1)
        lowest, _ = bounds(network, -1)
        with together(network.halo.comm):
            top = points[:, -1] + network.depth(points)
            base = case.domain.bottom(points, network.depth) if case.domain.bottom else np.full(len(points), lowest)
        self._low, self._high = np.maximum(low, base), np.minimum(high, top)
        _, self._first, vertical = np.unique(
            np.column_stack([points[:, :-1], top]), axis=0, return_index=True, return_inverse=True
        )
        self._vertical = vertical.ravel()
        self._top, self._base = top[self._first], base[self._first]
        self._ground = np.where(high >= top, np.maximum(network.layout.upward_area(network), 0.0), 0.0)
        self._cuts = np.linspace(0, 1, _IN_A_CELL + 1, dtype=np.float64)
        intervals = _IN_A_CLOUDS_VERTICAL if self.grows and network.layout.layers is None else _IN_A_VERTICAL
        self._levels = np.linspace(0, 1, intervals + 1) ** 2  # closer near the ground, where most roots are

    def shares(self, t: float) -> Floats:
        """Collective. The area of ground whose transpiration each own node supplies."""
        comm = self._network.halo.comm
        with together(comm):
            density = self._mean(self._points, self._high, self._low, self._cuts, t)
            needed = np.zeros(len(self._top), bool)
            needed[self._vertical[(density > 0) | (self._ground > 0)]] = True
            top, base, down = self._top[needed], self._base[needed], np.zeros(len(needed))
            down[needed] = self._mean(self._points[self._first[needed]], top, base, self._levels, t) * (top - base)
        total = down[self._vertical]
        share = np.divide(density * self._network.volume, total, np.zeros(len(total)), where=total > 0)
        ground = self._ground * (total > 0)
        found, wanted = comm.allreduce(np.array([share.sum(), ground.sum()]))
        # The sum is made exact. Roots too shallow for any sample draw on the surface nodes.
        return share * (wanted / found) if found else ground

    def _mean(self, points: Floats, top: Floats, base: Floats, cuts: Floats, t: float) -> Floats:
        """The density's mean down each point's vertical, by the midpoint rule between these fractions of it."""
        middles, mean, count = (cuts[1:] + cuts[:-1]) / 2, np.empty(len(points)), _BATCH // len(cuts)
        for start in range(0, len(points), count):
            part = slice(start, start + count)
            samples = np.repeat(points[part], len(middles), axis=0)
            samples[:, -1] = (top[part, None] + (base - top)[part, None] * middles).ravel()
            mean[part] = self._density(samples, self._network.depth, t).reshape(-1, len(middles)) @ np.diff(cuts)
        return mean


def _grow(case: Case, roots: Roots) -> bool:
    """Whether the density changes during the run."""
    return not roots.density.stepwise or len(roots.density.breaks(case.time.end)) > 0


def root_group(case: Case, roots: Roots, network: Network) -> Group:
    """Collective. A term's `strength` is its potential uptake, and its `level` is Feddes' h3 at the present demand."""
    zone = RootZone(case, roots, network)
    shares = None if zone.grows else zone.shares(0.0)
    node = np.arange(network.halo.own) if shares is None else np.flatnonzero(shares)
    fixed = None if shares is None else shares[node]
    shares_at = zone.shares if fixed is None else lambda _: fixed
    transpiration = sampler(roots.transpiration, network.coordinates[node], network)
    demands, limits = np.array([(roots.transpiration_low, roots.transpiration_high), (roots.h3_low, roots.h3_high)])

    def refresh(slots: Slots, t: float) -> None:
        demand = transpiration(t)
        np.multiply(shares_at(t), demand, slots.strength)
        slots.level[:] = np.interp(demand, demands, limits)

    return Group("roots", "flow", ROOT, node, fields=(roots.transpiration, roots.density), refresh=refresh)


def stress_parameters(roots: Roots | None) -> tuple[float, ...]:
    """The array of a plant's parameters that `stress` reads."""
    return (roots.h1, roots.h2, roots.h4, *roots.s_shape) if roots else (0.0, 0.0, 0.0)


def missing_roots(case: Case, network: Network) -> list[str]:
    """Collective. A warning, if transpiration is asked for at times when there are no roots to take it."""
    if (roots := case.roots) is None:
        return []
    points, comm = network.coordinates[: network.halo.own], network.halo.comm
    times = case.time.end * (np.arange(_TIMES_TRIED) + 0.5) / _TIMES_TRIED
    tried = times if _grow(case, roots) else times[:1]
    with together(comm):
        found = [bool(roots.density(points, network.depth, t).any()) for t in tried]
    rooted = np.array(comm.allreduce(np.array(found, int)), bool)
    if rooted.all():
        return []
    zone = RootZone(case, roots, network)  # roots may yet lie between the nodes
    for k in np.flatnonzero(~rooted):
        rooted[k] = comm.allreduce(bool(zone.shares(tried[k]).any()))
    transpiration = sampler(roots.transpiration, points, network)
    unmet = np.array([comm.allreduce(transpiration(t).max(initial=0.0), MPI.MAX) for t in times]) * ~rooted
    if not unmet.any():
        return []
    when = f" at some times, such as t = {times[unmet > 0][0]:.4g} {case.units.time}" if rooted.any() else ""
    return [
        f"{case.name}: roots.density is zero everywhere{when}, so about {unmet.mean() * case.time.end:.2g} "
        f"{case.units.length} of roots.transpiration is not taken up. "
        + ("Is that meant?" if rooted.any() else 'Check it: depth is positive below the ground, as in "depth < 0.5".')
    ]
