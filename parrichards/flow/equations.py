"""Puts a case and its network together into the system that the kernels work on."""

from copy import copy

import numpy as np
from mpi4py import MPI

from parrichards.arrays import Flags, Integers
from parrichards.case.model import Case
from parrichards.flow import runs
from parrichards.flow.advice import SurfacePressure, forcing_water_in
from parrichards.flow.assembly import BATCH, System, find_runs
from parrichards.flow.boundaries import boundary_groups, pond_area, ponds
from parrichards.flow.cross.process import cross_terms
from parrichards.flow.dripper import Puddle
from parrichards.flow.forcing import Forcing
from parrichards.flow.level_columns import is_level, level_columns, no_columns
from parrichards.flow.links import beside_columns, connect
from parrichards.flow.medium import Soils
from parrichards.flow.nodal import FREE, allocate
from parrichards.flow.norms import BUDGET
from parrichards.flow.options import as_gravity_sees, optional_processes
from parrichards.flow.overland.hydrograph import Hydrographs
from parrichards.flow.overland.process import Overland
from parrichards.flow.overland.surface import Surface
from parrichards.flow.process import Process
from parrichards.flow.roots import root_group, stress_parameters
from parrichards.flow.slopes.gravity import with_own_dz
from parrichards.flow.slopes.process import SlopeTerms
from parrichards.flow.sources import source_groups
from parrichards.flow.terms import BUDGET_COLUMNS, HEAD_DEPENDENT, ROOT
from parrichards.nodes.network import Network
from parrichards.parallel.memory import return_freed_memory
from parrichards.parallel.sparsity import Sparsity
from parrichards.parallel.together import together

_SAME_HEAD = 1e-8  # metres: a smaller difference is not divided by


class Equations:
    """A case's discrete equations on one rank's nodes. It is made collectively, and takes no time steps itself.

    At each node i, the residual of a step is

        R_i = V_i (theta_i(h_i) - target_i) / tau + sum_j T_ij q_ij(h_i, h_j) - B_i(h_i)

    `system` has the arrays from which the kernels assemble it, in the matrix pattern `sparsity`. `forcing` keeps the
    inflow B of boundaries, sources and roots up to date. `processes` add the physics that only some cases have, and
    `cross` is the one among them that adds cross terms, if any does.

    All nodes are assembled until `set_active_layers` leaves some out. Only that method changes `active_layers`,
    `active_nodes` and `has_quiet_nodes`.
    """

    def __init__(self, case: Case, network: Network) -> None:
        self.case, self.network = case, network
        halo, roots, upright = network.halo, case.roots, as_gravity_sees(case, network)
        self.soils = Soils(case, network)
        self.ponds = ponds(case, network)
        self.volume: float = halo.comm.allreduce(float(network.volume.sum()))
        self.sparsity = Sparsity(
            halo,
            [pair for edges in (network.edges, network.subfaces) for pair in ((edges.i, edges.j), (edges.j, edges.i))],
        )
        self.active_layers = _all_layers(network)  # as a table of runs; None unless each rank has whole columns
        in_columns = self.active_layers is not None and not (network.layout.sloping or self.soils.scaled)
        in_columns = in_columns and is_level(upright.coordinates[:, -1], network.layout.layers or 1)
        with together(halo.comm):
            medium = self.soils.medium(pond_area(self.ponds, halo.own))
            connections = connect(case, upright, self.soils, self.sparsity, in_columns)
        if network.layout.sloping:
            connections = with_own_dz(connections, network.coordinates[:, -1])
        groups = boundary_groups(case, network, self.soils) + source_groups(case, network)
        groups += [root_group(case, roots, network)] if roots else []
        surface = Surface(case, network) if case.overland else None
        groups += surface.groups if surface else []
        sums, tiny = np.zeros(BUDGET + BUDGET_COLUMNS * len(groups)), _SAME_HEAD * case.units.metre
        self.forcing = Forcing(groups, stress_parameters(roots), case.time.end, sums[BUDGET:])
        nodal = allocate(
            upright, connections, self.forcing.has(*HEAD_DEPENDENT, ROOT) or any(soil.immobile for soil in case.soils)
        )
        if surface:
            nodal = nodal._replace(error_weight=np.ones(halo.own))
        columns, terms = no_columns(), self.forcing.terms
        if in_columns and self.active_layers is not None:
            z = nodal.z[: network.layout.layers]
            columns = level_columns(self.sparsity, z, self.active_layers, connections, terms.node)
        # The list of edges takes an eighth of all memory. Only these options need it, or its areas without their Ks.
        special = self.soils.varies or any(soil.wetting or soil.bedding for soil in case.soils)
        self.lists_edges = not in_columns or special
        connections = connections if self.lists_edges else beside_columns(connections)
        return_freed_memory()
        edge_runs = runs.table(len(connections.edges.i) + len(connections.along.i), 3)
        self.system = System(
            medium, connections, columns, edge_runs, terms, nodal, self.sparsity.rows, sums, np.zeros(3 * BATCH), tiny
        )
        find_runs(self.system)
        self.active_nodes, self.has_quiet_nodes = halo.own, False
        self.processes: list[Process] = optional_processes(case, network, self.soils, self.system, self.forcing)
        self.processes += [
            Puddle(boundary, case, network, self.system, self.forcing, self.sparsity)
            for boundary in case.boundaries
            if boundary.type == "dripper"
        ]
        beyond_two_points = SlopeTerms if network.layout.sloping else cross_terms
        self.cross = beyond_two_points(case, network, self.soils, self.system, self.processes)
        if self.cross:
            self.processes.append(self.cross)
        if surface:  # late, since its `correct` moves heads
            self.processes.append(Overland(case, network, surface, self.system, self.sparsity))
            self.processes.append(Hydrographs(case, self.forcing, halo.comm.allreduce(surface.area.sum())))
        if names := forcing_water_in(case):
            self.processes.append(SurfacePressure(case, network, self.system, names))

    def set_active_layers(self, active: Flags) -> Integers:
        """Leave the other layers out of the kernels and the linear solve. Returns each active run's start and stop."""
        assert self.active_layers is not None
        status = self.system.nodal.status.reshape(-1, len(active))
        status[(status == runs.QUIET) & active] = FREE
        status[:, ~active] = runs.QUIET
        find_runs(self.system)
        found = np.flatnonzero(np.diff(active, prepend=False, append=False)).reshape(-1, 2)
        self.active_layers[: len(found) + 1] = *found, (0, 0)
        self.active_nodes, self.has_quiet_nodes = int(active.sum()) * len(status), not active.all()
        return found

    def for_output(self) -> "Equations":
        """A copy whose edges alone give the flows, since the processes' factors are in their transmissibilities."""
        shown = copy(self)
        for process in self.processes:
            shown.system = shown.system._replace(connections=process.rescaled(shown.system.connections))
        return shown


def _all_layers(network: Network) -> Integers | None:
    """Collective. One run of all the layers, if every rank holds whole columns."""
    layers, order = network.layout.layers, network.order
    if not layers:
        return None
    whole = len(order) % layers == 0 and not (order[::layers] % layers).any()
    whole = whole and bool((order[layers - 1 :: layers] == order[::layers] + layers - 1).all())
    active = runs.table(layers)
    active[0] = 0, layers
    return active if network.halo.comm.allreduce(whole, MPI.LAND) else None
