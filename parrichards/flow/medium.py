"""The soil at each node, as the kernels read it.

Most nodes hold one *main soil*, and read its table. A node may also have *shares* of its volume: one for each other
soil in its cell, and one for a main soil that is hysteretic or has scaled pores. Its curves are the mean by volume.
Curves come as (water, C, Phi, K, dK): theta - theta_r, its slope, the Kirchhoff potential, K, and the slope of K.
"""

from typing import NamedTuple

import numpy as np

from parrichards.arrays import Floats, Integers
from parrichards.case.model import Case
from parrichards.compiled.lanes import At, Mask, Values, count_of, first_of, in_lane, spread, where, with_lane
from parrichards.jit import called, inline, kernel, unsigned
from parrichards.nodes.network import Network
from parrichards.parallel.together import together
from parrichards.soils.hysteresis import ALPHA_RATIO, COLUMNS, on_main_curve, scanning_curves
from parrichards.soils.table import CUSP, ENTRY, SCALE, Curves, look_up_scaled, tabulate

NONE: Floats = np.empty(0)
"""Stands for a nodal array that the case does not need."""

_PORE_SCALE = -1  # the column of `Medium.memory`


class Medium(NamedTuple):
    tables: Floats  # (soils, rows, 12)
    soil: Integers  # (own + ghosts,) the main soil
    volume: Floats  # (own,)
    head_factor: Floats  # (own + ghosts,) the main soil's factor on the head, or NONE
    elastic: Floats  # (own,) water stored a unit of positive head, by specific storage and ponds, or NONE
    first_share: Integers  # (own + 1,) where a node's shares start in the arrays below; most nodes have none
    share_soil: Integers
    share: Floats
    share_head_factor: Floats
    memory: Floats  # (rows, columns) each share's scanning curves, and last its scale_theta; no rows without those


class Remembered(NamedTuple):
    """Each pair of a node, own or ghost, and a hysteretic soil that touches it. They are sorted."""

    node: Integers
    soil: Integers
    row: Integers  # of the medium's memory
    head_factor: Floats  # on the head


class Soils:
    """The case's soils on one rank's nodes."""

    def __init__(self, case: Case, network: Network) -> None:
        """Collective."""
        self._soils, self._network = case.soils, network
        self.varies = any(soil.Ks.constant is None or soil.scale_head for soil in case.soils)
        self.scaled = any(soil.scale_head or (soil.leverett and soil.Ks.constant is None) for soil in case.soils)
        self._leverett = np.array([soil.leverett for soil in case.soils])
        self.mean_Ks = [self._geometric_mean(index) for index in range(len(case.soils))]

    def K_factor(self, nodes: Integers, soil: Integers) -> Floats:
        """Ks of these soils at these nodes, over each soil's geometric mean."""
        ratio = np.ones(len(nodes))
        for index, one in enumerate(self._soils):
            if one.Ks.constant is None and (here := soil == index).any():
                ratio[here] = one.Ks(self._network.coordinates[nodes[here]], self._network.depth) / self.mean_Ks[index]
        return ratio

    def K_factor_together(self, nodes: Integers, soil: Integers) -> Floats:
        """Collective. As `K_factor`."""
        with together(self._network.halo.comm):
            ratio = self.K_factor(nodes, soil)
        return ratio

    def head_factor(self, K_factor: Floats, soil: Integers, *ends: Integers) -> Floats:
        """By how much scaling shortens the capillary length, at some nodes or between the two `ends` of edges."""
        head_factor = np.where(self._leverett[soil], np.sqrt(K_factor), 1.0)
        for nodes in ends if any(one.scale_head for one in self._soils) else ():
            head_factor /= self._sample("scale_head", nodes, soil) ** (1 / len(ends))
        return head_factor

    def holding(self, index: int) -> tuple[Integers, Floats]:
        """The own nodes that hold some of a soil, and its share of each one's volume."""
        network, shares, own = self._network, self._network.shares, self._network.halo.own
        held = (network.soil[:own] == index) * (1.0 - np.bincount(shares.node, shares.share, own))
        held += np.bincount(shares.node, shares.share * (shares.soil == index), own)
        nodes = np.flatnonzero(held)
        return nodes, held[nodes]

    def mean(self, name: str) -> Floats:
        """A soil parameter's mean over each own node's volume. Water contents are those of all the soil's pores."""
        network, values = self._network, np.array([getattr(soil, name) for soil in self._soils], float)
        if name in ("theta_r", "theta_s"):
            values += [getattr(soil.immobile, name, 0.0) for soil in self._soils]
        mean, shares = values[network.soil[: network.halo.own]], network.shares
        np.add.at(mean, shares.node, shares.share * (values[shares.soil] - values[network.soil[shares.node]]))
        for index, soil in enumerate(self._soils):
            if name == "theta_s" and soil.scale_theta:
                nodes, share = self.holding(index)
                scale = self._sample("scale_theta", nodes, np.full(len(nodes), index))
                mean[nodes] += share * (scale - 1) * (soil.theta_s - soil.theta_r)
        return mean

    def medium(self, pond_area: Floats) -> Medium:
        """`pond_area` is the area on which each own node holds ponded water, or NONE."""
        network = self._network
        tables = [
            tabulate(soil.retention, soil.theta_s - soil.theta_r, Ks)
            for soil, Ks in zip(self._soils, self.mean_Ks, strict=True)
        ]
        head_factor, elastic = NONE, NONE
        if self.scaled:
            head_factor = self._head_factor_at(np.arange(network.halo.size), network.soil)
        if len(pond_area) or any(soil.Ss for soil in self._soils):
            elastic = self.mean("Ss") + (pond_area / network.volume if len(pond_area) else 0.0)
        node, soil, share = self._exceptions()
        medium = Medium(
            np.stack(tables),
            indices(network.soil),
            np.ascontiguousarray(network.volume),
            head_factor,
            elastic,
            _first_shares(node, network.halo.own),
            indices(soil),
            share,
            self._head_factor_at(node, soil),
            self._memory(node, soil),
        )
        self.forget(medium)
        return medium

    def forget(self, medium: Medium) -> None:
        """Put the hysteretic soils back on the main curves that they start on."""
        for index, soil in enumerate(self._soils):
            if soil.wetting:
                row = on_main_curve(soil.wetting, soil.theta_s - soil.theta_r, self.mean_Ks[index])
                medium.memory[self.remembered.row[self.remembered.soil == index], :_PORE_SCALE] = row

    def _exceptions(self) -> tuple[Integers, Integers, Floats]:
        """In order of the own nodes: their other soils, and a main soil whose curves are not just its table's."""
        network, shares = self._network, self._network.shares
        node, soil, share = shares.node, shares.soil, shares.share
        for index, one in enumerate(self._soils):
            if one.wetting or one.scale_theta:
                nodes, held = self.holding(index)
                main = network.soil[nodes] == index
                node, share = np.append(node, nodes[main]), np.append(share, held[main])
                soil = np.append(soil, np.full(main.sum(), index))
        order = np.argsort(node, kind="stable")
        return node[order], soil[order], share[order]

    def _memory(self, node: Integers, soil: Integers) -> Floats:
        """A row for each share. Further rows serve the ghosts, and soils that touch a node only along an edge."""
        rows, columns = 0, 2
        if any(one.wetting for one in self._soils):
            self.remembered = self._remembered(node, soil)
            rows, columns = max(len(node), self.remembered.row.max(initial=-1) + 1), COLUMNS + 1
        elif any(one.scale_theta for one in self._soils):
            rows = len(node)
        memory = np.zeros((rows, columns))
        if rows:
            memory[: len(node), _PORE_SCALE] = self._sample("scale_theta", node, soil)
        return memory

    def _remembered(self, share_node: Integers, share_soil: Integers) -> Remembered:
        network, subfaces, count = self._network, self._network.subfaces, len(self._soils)
        node = np.concatenate([share_node, np.arange(network.halo.size, dtype=np.int64), subfaces.i, subfaces.j])
        soil = np.concatenate([share_soil, network.soil, subfaces.soil_i, subfaces.soil_j])
        hysteretic = np.flatnonzero(np.array([one.wetting is not None for one in self._soils])[soil])
        first = hysteretic[np.unique((node * count + soil)[hysteretic], return_index=True)[1]]
        further = first >= len(share_node)
        row = np.where(further, len(share_node) + np.cumsum(further) - 1, first)
        return Remembered(node[first], soil[first], row, self._head_factor_at(node[first], soil[first]))

    def _head_factor_at(self, nodes: Integers, soil: Integers) -> Floats:
        return self.head_factor(self.K_factor(nodes, soil), soil, nodes)

    def _sample(self, name: str, nodes: Integers, soil: Integers) -> Floats:
        """A scaling factor of these soils at these nodes."""
        values = np.ones(soil.shape)
        for index, one in enumerate(self._soils):
            if (field := getattr(one, name)) and (here := soil == index).any():
                values[here] = field(self._network.coordinates[nodes[here]], self._network.depth)
        return values

    def _geometric_mean(self, index: int) -> float:
        Ks, network = self._soils[index].Ks, self._network
        if Ks.constant is not None:
            return Ks.constant
        nodes, share = self.holding(index)
        volume = share * network.volume[nodes]
        with together(network.halo.comm):
            total = volume @ np.log(Ks(network.coordinates[nodes], network.depth)) if len(nodes) else 0.0
        sums = network.halo.comm.allreduce(np.array([total, volume.sum()]))
        return float(np.exp(sums[0] / sums[1])) if sums[1] else 1.0


def main_soils_alone(medium: Medium) -> Medium:
    """As if each node's main soil filled it."""
    own = len(medium.volume)
    node = np.repeat(np.arange(own), np.diff(medium.first_share).astype(int))
    kept = np.flatnonzero(medium.share_soil == medium.soil[node])
    return medium._replace(
        first_share=_first_shares(node[kept], own),
        share_soil=medium.share_soil[kept],
        share=np.ones(len(kept)),
        share_head_factor=medium.share_head_factor[kept],
        memory=medium.memory[kept] if len(medium.memory) else medium.memory,
    )


def _first_shares(node: Integers, own: int) -> Integers:
    return np.searchsorted(node, np.arange(own + 1)).astype(np.uint32)


def indices(values: Integers) -> Integers:
    """Unsigned, so that a kernel does not test them for counting from the end."""
    return values if values.dtype == np.uint32 else np.ascontiguousarray(values, np.int32).view(np.uint32)


@inline
def main_curves(medium: Medium, at: At, h: Values) -> Curves:
    """The curves of the nodes' main soil, as its table has them: a hysteretic soil's are its main drying curves.

    Here and below, `at` is one node or a block of nodes with the same main soil.
    """
    factor = medium.head_factor[at] if len(medium.head_factor) else 1.0
    return look_up_scaled(medium.tables, medium.soil[first_of(at)], factor, h)


@inline
def has_shares(medium: Medium, at: At) -> bool:
    """Whether any of some own nodes is an exception, whose curves are not just its main soil's table."""
    return bool(medium.first_share[unsigned(first_of(at))] < medium.first_share[unsigned(first_of(at) + count_of(at))])


@inline
def _share_curves(tables: Floats, soil: int, head_factor: float, memory: Floats, share: int, h: float) -> Curves:
    if len(memory) and memory[share, ALPHA_RATIO]:
        water, C, Phi, K, dK = scanning_curves(tables, soil, head_factor, memory, share, h)
    else:
        water, C, Phi, K, dK = look_up_scaled(tables, soil, head_factor, h)
    scale = memory[share, _PORE_SCALE] if len(memory) else 1.0
    return scale * water, scale * C, Phi, K, dK


@called
def _mixed_curves(medium: Medium, node: int, h: float, main: Curves) -> Curves:
    """The mean of a node's soils' curves, by their shares of its volume."""
    rest = 1.0
    for k in range(medium.first_share[node], medium.first_share[node + 1]):
        rest -= medium.share[k]
    water, C, Phi, K, dK = rest * main[0], rest * main[1], rest * main[2], rest * main[3], rest * main[4]
    for k in range(medium.first_share[node], medium.first_share[node + 1]):
        other = _share_curves(medium.tables, medium.share_soil[k], medium.share_head_factor[k], medium.memory, k, h)
        share = medium.share[k]
        water, C, Phi = water + share * other[0], C + share * other[1], Phi + share * other[2]
        K, dK = K + share * other[3], dK + share * other[4]
    return water, C, Phi, K, dK


@inline
def cell_curves(medium: Medium, at: At, h: Values, main: Curves) -> Curves:
    """The mean curves over own nodes' volumes, elastic storage included, given those of their main soil."""
    water, C, Phi, K, dK = main
    for lane in range(count_of(at) if has_shares(medium, at) else 0):
        node = first_of(at) + lane
        if has_shares(medium, node):
            its = in_lane(water, lane), in_lane(C, lane), in_lane(Phi, lane), in_lane(K, lane), in_lane(dK, lane)
            its = _mixed_curves(medium, node, in_lane(h, lane), its)
            water, C, Phi = with_lane(water, lane, its[0]), with_lane(C, lane, its[1]), with_lane(Phi, lane, its[2])
            K, dK = with_lane(K, lane, its[3]), with_lane(dK, lane, its[4])
    if len(medium.elastic):
        elastic = where(h >= 0.0, medium.elastic[at], 0.0)
        water, C = water + elastic * h, C + elastic
    return water, C, Phi, K, dK


@inline
def node_curves(medium: Medium, at: At, h: Values) -> Curves:
    return cell_curves(medium, at, h, main_curves(medium, at, h))


@inline
def conductivity(medium: Medium, node: int, soil: int, head_factor: float, h: float) -> tuple[float, float]:
    """K and dK/dh in one of an own node's soils, whose capillary length is shorter by `head_factor`."""
    if len(medium.memory):
        for k in range(medium.first_share[node], medium.first_share[node + 1]):
            if medium.share_soil[k] == soil:
                return _share_curves(medium.tables, soil, head_factor, medium.memory, k, h)[3:]
    return look_up_scaled(medium.tables, soil, head_factor, h)[3:]


@inline
def air_entry(medium: Medium, at: At) -> tuple[Values, Values]:
    """The head above which all of an own node is saturated, and its main soil's capillary length."""
    soil = medium.soil[first_of(at)]
    length = spread(at, 1.0 / medium.head_factor[at] if len(medium.head_factor) else 1.0)
    entry = medium.tables[soil, 0, ENTRY] * length
    for lane in range(count_of(at) if has_shares(medium, at) else 0):
        for k in range(medium.first_share[first_of(at) + lane], medium.first_share[first_of(at) + lane + 1]):
            other = medium.tables[medium.share_soil[k], 0, ENTRY] / medium.share_head_factor[k]
            entry = with_lane(entry, lane, max(in_lane(entry, lane), other))
    return entry, medium.tables[soil, 0, SCALE] * length


@inline
def has_cusp(medium: Medium, at: At) -> Mask:
    """Whether K has a cusp, an unbounded slope just below saturation, in any of an own node's soils."""
    cusp = spread(at, medium.tables[medium.soil[first_of(at)], 0, CUSP])
    for lane in range(count_of(at) if has_shares(medium, at) else 0):
        for k in range(medium.first_share[first_of(at) + lane], medium.first_share[first_of(at) + lane + 1]):
            cusp = with_lane(cusp, lane, max(in_lane(cusp, lane), medium.tables[medium.share_soil[k], 0, CUSP]))
    return cusp > 0.0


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
