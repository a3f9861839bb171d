"""From a case with a lattice to its network."""

from math import prod

import numpy as np
from mpi4py import MPI

from parrichards.case.model import Case
from parrichards.nodes.lattice.cells import contents
from parrichards.nodes.lattice.edges import EdgeBuilder
from parrichards.nodes.lattice.grid import Grid, chunks
from parrichards.nodes.lattice.layers import ThinLayers
from parrichards.nodes.lattice.numbering import Numbering
from parrichards.nodes.lattice.patches import patches
from parrichards.nodes.lattice.spreads import around_point, over_region
from parrichards.nodes.layout import Lattice
from parrichards.nodes.network import Network
from parrichards.nodes.regions.overlay import region_overlay, soil_overlay
from parrichards.nodes.regions.subfaces import Tracer
from parrichards.nodes.size import refuse_idle_ranks
from parrichards.parallel.partition import Partition
from parrichards.parallel.together import together


def build_lattice(case: Case, comm: MPI.Intracomm) -> Network:
    """Collective."""
    assert case.nodes.axes is not None
    grid = Grid(case.nodes.axes, case.domain.axisymmetric)
    refuse_idle_ranks(case, prod(grid.shape), comm.size)
    partition = Partition(grid.shape, comm.size)
    own = partition.nodes(comm.rank)
    numbering, halo = Numbering.with_halo(comm, partition, own, partition.neighbours(comm.rank))

    coordinates, volume = np.empty((halo.size, grid.dim), order="F"), np.empty(halo.own)  # so z needs no copy
    coordinates[halo.own :] = grid.points(numbering.ghosts)
    for rows in chunks(halo.own):
        coordinates[rows], volume[rows] = grid.points(own[rows]), grid.volumes(own[rows])

    soils = soil_overlay(case, grid.space)
    with together(comm):
        main, touched, shares = contents(grid, soils, own)
    main, touched = halo.extend(main), halo.extend(touched)
    tracer, layers = Tracer(case, soils, main, halo.own), ThinLayers(case, soils)
    with together(comm):
        edges, subfaces = EdgeBuilder(case, grid, numbering).edges(soils, main, touched, tracer, layers)
        pieces = patches(case, grid, soils, own)
        sources = tuple(
            over_region(grid, region_overlay(source.where, grid.space), own, volume)
            if source.at is None
            else around_point(grid, source.at, own)
            for source in case.sources
        )
        probes = tuple(None if probe.at is None else around_point(grid, probe.at, own) for probe in case.probes)
    return Network(
        halo=halo,
        order=own,
        coordinates=coordinates,
        volume=volume,
        soil=main,
        shares=shares,
        edges=edges,
        subfaces=subfaces,
        patches=pieces,
        sources=sources,
        probes=probes,
        depth=grid.depth,
        layout=Lattice(grid.axes),
        warnings=(*layers.warnings(comm), *tracer.warnings(comm)),
    )
