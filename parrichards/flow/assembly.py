"""The residual and Jacobian of one step's mass balance. For each node, of volume V,

    residual = V (theta - target) / tau + sum over its edges of T q - inflows from boundaries, sources and roots

The first term is the accumulation, with `target` and `tau` from the formula in time (`solve.bdf`). T is an edge's
transmissibility and q its flow (`flow.flux`). The derivatives go straight into the rows of PETSc's matrix.
"""

from typing import NamedTuple

from parrichards.arrays import Floats, Integers
from parrichards.compiled.lanes import (
    LANES,
    At,
    Values,
    add_to,
    anywhere,
    blocks,
    count_of,
    first_of,
    maximum,
    pick,
    prefetch,
    whole_block,
)
from parrichards.flow import norms
from parrichards.flow.flux import End, Flow, clipped, end_in, flux, interface_flux, times
from parrichards.flow.level_columns import LevelColumns, assemble_columns
from parrichards.flow.links import ALONG, ALONG_AGAIN, Connections, InterfaceLinks, Links
from parrichards.flow.medium import Medium, cell_curves, main_curves
from parrichards.flow.nodal import FREE, LEAST_DIAGONAL, Nodal, end_at
from parrichards.flow.runs import QUIET, STRAIGHT, count_runs, find_edge_runs, find_node_runs, is_active
from parrichards.flow.terms import Terms, add_terms, constrain
from parrichards.jit import inline, signed, tight_kernel, unsigned
from parrichards.parallel.sparsity import Rows, decouple_row
from parrichards.soils.table import PORES, Curves

# The stages of an assembly, as flags.
ACCUMULATION, FLUXES, TERMS, CONSTRAINTS = 1, 2, 4, 8
WHOLE = ACCUMULATION | FLUXES | TERMS | CONSTRAINTS

BATCH = 128
_UNSATURATED = 1 - 1e-6  # an effective saturation below which a node's storage fixes the level of the heads


class System(NamedTuple):
    """All that the kernels of a step work on."""

    medium: Medium
    connections: Connections
    columns: LevelColumns
    edge_runs: Integers  # see `flow.runs`
    terms: Terms
    nodal: Nodal
    rows: Rows
    sums: Floats  # see `flow.norms`
    batch: Floats  # room for three numbers for each of BATCH edges
    tiny: float  # a difference in head too small to divide by


def find_runs(system: System) -> None:
    """Tell the kernels which nodes and edges to work on: at the start, and whenever the quiet nodes have changed."""
    nodal, soil = system.nodal, system.medium.soil
    find_node_runs(soil[:0], nodal.status, 0, len(nodal.status), nodal.awake)
    find_node_runs(soil, nodal.status, 0, len(nodal.status), nodal.active)
    find_node_runs(soil, nodal.status, len(nodal.status), len(nodal.head), nodal.ghosts)
    find_edge_runs(*system.connections[:2], not len(system.columns.beside), nodal.status, system.edge_runs)


@tight_kernel
def assemble(system: System, stages: int, tau: float, limit: float, newton: bool) -> None:
    """Some of the stages, in order. The FLUXES need the ghosts' heads.

    `limit` is the residual in water content that one node may have. Without `newton`, the matrix is Picard's.
    """
    medium, nodal = system.medium, system.nodal
    if stages & ACCUMULATION:
        for k in range(len(system.sums)):
            system.sums[k] = 0.0
        system.sums[norms.NONSINGULAR] = _assemble_accumulation(medium, nodal, tau, system.tiny)
    if stages & FLUXES:
        _assemble_fluxes(system, newton)
    if stages & TERMS:
        add_terms(system.terms, medium, nodal, newton)
    if stages & CONSTRAINTS:
        constrain(system.terms, medium, nodal, system.rows, tau)
        _store_diagonal(system, stages & FLUXES != 0)
        norms.add_up(medium, nodal, system.sums, tau, limit)


@inline
def evaluate(medium: Medium, nodal: Nodal, at: At) -> Curves:
    """The main soil's curves at some nodes, of which those that the edges need are kept."""
    main = main_curves(medium, at, nodal.head[at])
    _, _, nodal.Phi[at], nodal.K[at], nodal.dK[at] = main
    return main


@inline
def _assemble_accumulation(medium: Medium, nodal: Nodal, tau: float, tiny: float) -> bool:
    """Start each own node's row. Returns whether any of them can store water."""
    stores, per_tau = False, 1.0 / tau
    for at in blocks(nodal.active):
        if count_of(at) == LANES:
            stores = _start_rows(medium, nodal, whole_block(at), per_tau, tiny, stores)
        else:
            for node in range(first_of(at), first_of(at) + count_of(at)):
                stores = _start_rows(medium, nodal, node, per_tau, tiny, stores)
    return stores


@inline
def _start_rows(medium: Medium, nodal: Nodal, at: At, per_tau: float, tiny: float, stores: bool) -> bool:
    h, main = nodal.head[at], evaluate(medium, nodal, at)
    water, C, Phi, K, _ = cell_curves(medium, at, h, main)
    storing = medium.volume[at] * per_tau
    nodal.water[at], nodal.status[at] = water, FREE
    nodal.residual[at], nodal.diagonal[at] = storing * (water - nodal.target[at]), storing * C
    nodal.rounding[at] = norms.rounding_error(nodal, at, h, Phi, K, tiny)
    if len(nodal.linear):
        nodal.linear[at] = 0.0
    if stores:
        return True
    pores = medium.tables[medium.soil[first_of(at)], 0, PORES]
    return anywhere((main[0] < _UNSATURATED * pores) | ((h >= 0.0) & (C > 0.0)))


@inline
def _assemble_fluxes(system: System, newton: bool) -> None:
    """An edge alone makes its two entries of the matrix. Sub-faces may share theirs, which are therefore summed."""
    nodal, values = system.nodal, system.rows.values
    for at in blocks(nodal.ghosts):
        evaluate(system.medium, nodal, at)
        nodal.residual[at] = nodal.diagonal[at] = 0.0
    edges, along, across = system.connections
    for k in range(0 if len(system.columns.beside) else len(across.i)):
        values[across.ij[k]] = values[across.ji[k]] = 0.0
    assemble_columns(system.columns, nodal, system.rows, system.tiny, newton)
    for run in range(count_runs(system.edge_runs)):
        first, last, kind = signed(system.edge_runs[run, 0]), signed(system.edge_runs[run, 1]), system.edge_runs[run, 2]
        if kind == STRAIGHT:
            _assemble_straight(system, first, last, newton)
        else:
            _assemble_gathered(system, along if kind >= ALONG else edges, first, last, newton, kind == ALONG_AGAIN)
    for k in range(len(across.i)):
        if is_active(nodal.status, across.i[k], across.j[k]):
            one_ij, one_ji = _add_to_ends(nodal, across.i[k], across.j[k], interface_flow(system, across, k))
            values[across.ij[k]] += one_ij
            values[across.ji[k]] += one_ji


@inline
def _assemble_straight(system: System, first: int, last: int, newton: bool) -> None:
    edges, nodal, values = system.connections.edges, system.nodal, system.rows.values
    to_i, to_j = edges.i[unsigned(first)] - first, edges.j[unsigned(first)] - first
    for k in range(first, last, LANES):
        at, i, j = whole_block(k), whole_block(k + to_i), whole_block(k + to_j)
        flow = _flow(system, edges, at, _dz(nodal, edges, at, i, j), end_at(nodal, i), end_at(nodal, j), newton)
        _keep(edges, at, flow)
        values[pick(edges.ij, at)], values[pick(edges.ji, at)] = _add_to_ends(nodal, i, j, flow)


@inline
def _assemble_gathered(system: System, links: Links, first: int, last: int, newton: bool, again: bool) -> None:
    """The flows of a batch are found first and then added, since short loops let the processor run further ahead."""
    values, room = system.rows.values, system.batch
    for start in range(first, last, BATCH):
        end = min(start + BATCH, last)
        for at in blocks(start, end):
            prefetch(values, pick(links.ij, at))
            prefetch(values, pick(links.ji, at))
            flow = link_flow(system, links, at, newton)
            _keep(links, at, flow)
            for part in range(3):
                room[whole_block(at + (part * BATCH - start))] = flow[part]
        for n in range(end - start):
            k = unsigned(start + n)
            flow_k = room[unsigned(n)], room[unsigned(BATCH + n)], room[unsigned(2 * BATCH + n)]
            ij, ji = _add_to_ends(system.nodal, links.i[k], links.j[k], flow_k)
            values[links.ij[k]] = values[links.ij[k]] + ij if again else ij
            values[links.ji[k]] = values[links.ji[k]] + ji if again else ji


@inline
def link_flow(system: System, links: Links, at: At, newton: bool) -> Flow:
    """The flow down one edge, or down a block of edges that lie in one soil."""
    nodal, tables, i, j = system.nodal, system.medium.tables, pick(links.i, at), pick(links.j, at)
    if len(links.head_factor):
        soil, factor = links.soil[first_of(at)], links.head_factor[at]
        upper, lower = end_in(tables, soil, factor, nodal.head[i]), end_in(tables, soil, factor, nodal.head[j])
    else:
        upper, lower = end_at(nodal, i), end_at(nodal, j)
    return _flow(system, links, at, _dz(nodal, links, at, i, j), upper, lower, newton)


@inline
def _dz(nodal: Nodal, links: Links, at: At, i: At, j: At) -> Values:
    return links.dz[at] if len(links.dz) else nodal.z[i] - nodal.z[j]


@inline
def _flow(system: System, links: Links, at: At, dz: Values, upper: End, lower: End, newton: bool) -> Flow:
    return times(links.transmissibility[at], clipped(flux(upper, lower, dz, system.tiny, newton), upper, lower))


@inline
def interface_flow(system: System, across: InterfaceLinks, k: int) -> Flow:
    above = across.soil[k, 0], across.head_factor[k, 0], across.transmissibility[k, 0], across.dz[k, 0]
    below = across.soil[k, 1], across.head_factor[k, 1], across.transmissibility[k, 1], across.dz[k, 1]
    tables, h_i, h_j = system.medium.tables, system.nodal.head[across.i[k]], system.nodal.head[across.j[k]]
    q, q_i, q_j, across.head[k] = interface_flux(tables, above, below, h_i, h_j, across.head[k], system.tiny)
    return q, q_i, q_j


@inline
def _keep(links: Links, at: At, flow: Flow) -> None:
    """Store what a process has asked for."""
    if len(links.flow):
        links.flow[at] = flow[0]


@inline
def _add_to_ends(nodal: Nodal, i: At, j: At, flow: Flow) -> tuple[Values, Values]:
    """Add a flow to the rows of both its ends. Returns the entries (i, j) and (j, i)."""
    q, q_i, q_j = flow
    add_to(nodal.residual, i, q)
    add_to(nodal.diagonal, i, q_i)
    add_to(nodal.residual, j, -q)
    add_to(nodal.diagonal, j, -q_j)
    return q_j, -q_i


@inline
def _store_diagonal(system: System, with_fluxes: bool) -> None:
    """Columns have stored theirs, unless a process has come between.

    A quiet node beside an active one may have had a flow added, of which neither it nor its row must hear.
    """
    nodal, rows = system.nodal, system.rows
    if with_fluxes and len(system.columns.beside):
        for node in system.columns.amended:
            if nodal.status[node] != QUIET:
                rows.values[rows.diagonal[node]] = maximum(nodal.diagonal[node], LEAST_DIAGONAL)
    else:
        for at in blocks(nodal.awake):
            rows.values[pick(rows.diagonal, at)] = maximum(nodal.diagonal[at], LEAST_DIAGONAL)
    for run in range(count_runs(nodal.awake)):
        for node in (signed(nodal.awake[run, 0]) - 1, signed(nodal.awake[run, 1])):
            if 0 <= node < len(nodal.status) and nodal.status[node] == QUIET:
                nodal.residual[node] = 0.0
                decouple_row(rows, node)
