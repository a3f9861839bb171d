"""The picture of `check --plot` for a terrain: the ground with its outlets, and the layers of its thickest column."""

from pathlib import Path

import numpy as np

from parrichards.case.model import Case
from parrichards.flow.overland.outlets import outlets_of
from parrichards.flow.overland.surface import Surface
from parrichards.nodes.network import Network
from parrichards.parallel.together import together
from parrichards.results.plots.landscape import draw_relief
from parrichards.results.plots.saving import save
from parrichards.results.plots.style import INK, LINES, literal, new_figure, styled, with_unit


def sketch_terrain(case: Case, network: Network, path: Path) -> None:
    """Collective."""
    comm, terrain, unit = network.halo.comm, case.nodes.terrain, case.units.length
    assert terrain
    marks = [(f"{one.name} (source)", "*", np.array([one.at])) for one in case.sources if one.at]
    marks += [(f"{one.name} (probe)", "^", np.array([one.at])) for one in case.probes if one.at]
    if case.overland:
        surface = Surface(case, network)
        for number, outlet in enumerate(outlets_of(case)):
            own = surface.ground.points[surface.openings.cell[surface.openings.outlet == number]]
            marks.append((f"{outlet.name} (outlet)", "s", np.concatenate(comm.gather(own) or [own])))
    with together(comm), styled():
        if comm.rank == 0:
            figure = new_figure(9, 5.5)
            figure.suptitle(literal(f"{case.title or case.name}: {terrain.nodes:,} nodes"), wrap=True)
            axes, column = figure.subplots(1, 2, width_ratios=[7, 1])
            if case.domain.dim == 3:
                draw_relief(axes, terrain, unit)
            else:
                layers = terrain.top - np.outer(terrain.depths / terrain.depths[-1], terrain.thickness)
                axes.plot(terrain.plan.axes[0], layers.T, color=INK, linewidth=0.4)
                axes.set(xlabel=with_unit("$x$", unit), ylabel=with_unit("$z$", unit))
            for k, (name, mark, points) in enumerate(marks):
                axes.plot(*points[:, :2].T, mark, ms=5, color=LINES[k % len(LINES)], label=literal(name), clip_on=False)
            column.hlines(terrain.depths, 0, 1, color=INK, linewidth=0.6)
            column.set(ylim=(terrain.depths[-1], 0), xticks=[], ylabel=with_unit("Depth", unit), title="Layers")
            if marks:
                figure.legend(loc="outside lower center", ncols=4)
            save(figure, path, 150)
