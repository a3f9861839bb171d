"""The soil at each node, as the kernels read it."""

from typing import NamedTuple

import numpy as np

from parrichards.arrays import Floats, Integers
from parrichards.case.model import Case
from parrichards.jit import inline, kernel
from parrichards.nodes.network import Network
from parrichards.parallel.together import together
from parrichards.soils.table import CUSP, ENTRY, SCALE, Curves, look_up_scaled, tabulate

NONE: Floats = np.empty(0)
"""Stands for a nodal array that the case does not need."""


class Medium(NamedTuple):
    tables: Floats  # (soils, rows, 12)
    soil: Integers  # (own + ghosts,) the main soil
    volume: Floats  # (own,)
    factor: Floats  # (own + ghosts,) the main soil's Leverett factor, or NONE
    elastic: Floats  # (own,) water stored a unit of positive head, by specific storage and ponds, or NONE
    first_share: Integers  # (own + 1,) where a node's other soils start in the three arrays below
    share_soil: Integers
    share: Floats
    share_factor: Floats


class Soils:
    """The case's soils on one rank's nodes."""

    def __init__(self, case: Case, network: Network) -> None:
        """Collective."""
        self._soils, self._network = case.soils, network
        self.varies = any(soil.Ks.constant is None for soil in case.soils)
        self.scaled = any(soil.leverett and soil.Ks.constant is None for soil in case.soils)
        self._leverett = np.array([soil.leverett for soil in case.soils])
        self._mean_Ks = [self._geometric_mean(index) for index in range(len(case.soils))]

    def contrast(self, nodes: Integers, soil: Integers) -> Floats:
        """Ks of these soils at these nodes, over each soil's geometric mean."""
        ratio = np.ones(len(nodes))
        for index, one in enumerate(self._soils):
            if one.Ks.constant is None and (here := soil == index).any():
                ratio[here] = one.Ks(self._network.coordinates[nodes[here]], self._network.depth) / self._mean_Ks[index]
        return ratio

    def contrast_together(self, nodes: Integers, soil: Integers) -> Floats:
        """Collective. As `contrast`."""
        with together(self._network.halo.comm):
            ratio = self.contrast(nodes, soil)
        return ratio

    def factor(self, contrast: Floats, soil: Integers, *ends: Integers) -> Floats:
        """By how much scaling shortens the capillary length, at some nodes or between the two `ends` of edges."""
        return np.where(self._leverett[soil], np.sqrt(contrast), 1.0)

    def mean(self, name: str) -> Floats:
        """A soil parameter's mean over each own node's volume."""
        network, values = self._network, np.array([getattr(soil, name) for soil in self._soils], float)
        mean, shares = values[network.soil[: network.halo.own]], network.shares
        np.add.at(mean, shares.node, shares.share * (values[shares.soil] - values[network.soil[shares.node]]))
        return mean

    def medium(self, pond_area: Floats) -> Medium:
        """`pond_area` is the area on which each own node holds ponded water, or NONE."""
        network, shares = self._network, self._network.shares
        tables = [
            tabulate(soil.retention, soil.theta_s - soil.theta_r, Ks)
            for soil, Ks in zip(self._soils, self._mean_Ks, strict=True)
        ]
        factor, elastic = NONE, NONE
        if self.scaled:
            factor = self.factor(self.contrast(np.arange(network.halo.size), network.soil), network.soil)
        if len(pond_area) or any(soil.Ss for soil in self._soils):
            elastic = self.mean("Ss") + (pond_area / network.volume if len(pond_area) else 0.0)
        order = np.argsort(shares.node, kind="stable")
        node, soil = shares.node[order], shares.soil[order]
        return Medium(
            np.stack(tables),
            indices(network.soil),
            np.ascontiguousarray(network.volume),
            factor,
            elastic,
            np.searchsorted(node, np.arange(network.halo.own + 1)).astype(np.uint32),
            indices(soil),
            shares.share[order],
            self.factor(self.contrast(node, soil), soil),
        )

    def _geometric_mean(self, index: int) -> float:
        Ks, network = self._soils[index].Ks, self._network
        if Ks.constant is not None:
            return Ks.constant
        shares, own = network.shares, network.halo.own
        held = (network.soil[:own] == index) * (1 - np.bincount(shares.node, shares.share, own))
        held += np.bincount(shares.node, shares.share * (shares.soil == index), own)
        nodes = np.flatnonzero(held)
        volume = held[nodes] * network.volume[nodes]
        with together(network.halo.comm):
            total = volume @ np.log(Ks(network.coordinates[nodes], network.depth)) if len(nodes) else 0.0
        sums = network.halo.comm.allreduce(np.array([total, volume.sum()]))
        return float(np.exp(sums[0] / sums[1])) if sums[1] else 1.0


def indices(values: Integers) -> Integers:
    """Unsigned, so that a kernel does not test them for counting from the end."""
    return np.ascontiguousarray(values, np.int32).view(np.uint32)


@inline
def main_curves(medium: Medium, node: int, h: float) -> Curves:
    """The curves of the node's main soil."""
    return look_up_scaled(medium.tables, medium.soil[node], medium.factor[node] if len(medium.factor) else 1.0, h)


@inline
def blend(medium: Medium, node: int, h: float, main: Curves) -> Curves:
    """The mean curves over an own node's volume, elastic storage included, given those of its main soil."""
    water, C, Phi, K, dK = main
    if medium.first_share[node] < medium.first_share[node + 1]:
        rest = 1.0
        for k in range(medium.first_share[node], medium.first_share[node + 1]):
            rest -= medium.share[k]
        water, C, Phi, K, dK = rest * water, rest * C, rest * Phi, rest * K, rest * dK
        for k in range(medium.first_share[node], medium.first_share[node + 1]):
            other, share = (
                look_up_scaled(medium.tables, medium.share_soil[k], medium.share_factor[k], h),
                medium.share[k],
            )
            water, C, Phi = water + share * other[0], C + share * other[1], Phi + share * other[2]
            K, dK = K + share * other[3], dK + share * other[4]
    if h >= 0.0 and len(medium.elastic):
        water, C = water + medium.elastic[node] * h, C + medium.elastic[node]
    return water, C, Phi, K, dK


@inline
def node_curves(medium: Medium, node: int, h: float) -> Curves:
    return blend(medium, node, h, main_curves(medium, node, h))


@inline
def conductivity(medium: Medium, node: int, soil: int, factor: float, h: float) -> tuple[float, float]:
    """K and dK/dh in one of an own node's soils, whose capillary length is shorter by `factor`."""
    return look_up_scaled(medium.tables, soil, factor, h)[3:]


@inline
def air_entry(medium: Medium, node: int) -> tuple[float, float]:
    """The head above which all of an own node is saturated, and its main soil's typical suction."""
    soil, length = medium.soil[node], 1.0 / medium.factor[node] if len(medium.factor) else 1.0
    entry = medium.tables[soil, 0, ENTRY] * length
    for k in range(medium.first_share[node], medium.first_share[node + 1]):
        entry = max(entry, medium.tables[medium.share_soil[k], 0, ENTRY] / medium.share_factor[k])
    return entry, medium.tables[soil, 0, SCALE] * length


@inline
def has_cusp(medium: Medium, node: int) -> bool:
    """Whether K has a cusp at saturation, in any of an own node's soils."""
    cusp = medium.tables[medium.soil[node], 0, CUSP]
    for k in range(medium.first_share[node], medium.first_share[node + 1]):
        cusp = max(cusp, medium.tables[medium.share_soil[k], 0, CUSP])
    return bool(cusp)


@kernel
def water_at(medium: Medium, head: Floats) -> Floats:
    """Each own node's water content above the residual."""
    water = np.empty(len(medium.volume))
    for node in range(len(water)):
        water[node] = node_curves(medium, node, head[node])[0]
    return water


@kernel
def air_entries(medium: Medium) -> Floats:
    entry = np.empty(len(medium.volume))
    for node in range(len(entry)):
        entry[node] = air_entry(medium, node)[0]
    return entry
