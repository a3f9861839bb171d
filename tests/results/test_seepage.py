"""The phreatic line, the flow net and the open water, against exact solutions."""

import csv
from itertools import product
from pathlib import Path

import flow_nets
import h5py
import numpy as np
import pytest
import synthetic
from hypothesis import given, settings
from hypothesis import strategies as st
from support import on_ranks

import parrichards
from parrichards import InputError, Result
from parrichards.cli.main import main
from parrichards.results import cells, rim
from parrichards.results.flow_lines import flow_lines
from parrichards.results.mesh import Mesh
from parrichards.results.plots import figures, history
from parrichards.results.sections import section

AXIS = np.linspace(0, 1, 9)
ACROSS = 40  # which puts a node at the edge of the weir and of the drain
LAYOUTS = ("lattice", "scattered")
# Water runs down a slope of 1 in 4, in any soil: the head is the depth below a plane, times cos^2 of the slope.
DOWNHILL = flow_nets.STEADY | {
    "domain": {"size": [2, 1, 1]},
    "initial": {"head": "(0.8 - x / 4 - z) * 16 / 17"},
    "boundary": [{"side": "any", "where": "0 < y < 1", "type": "head", "value": "(0.8 - x / 4 - z) * 16 / 17"}],
    "time": {"end": 5},
}
BANK = flow_nets.STEADY | {
    "domain": {"polygon": [[0, 0], [10, 0], [10, 4], [8, 4], [2, 1], [0, 1]]},
    "nodes": {"spacing": 0.4},
    "boundary": [
        {"name": "river", "side": "top", "where": "x < 8", "type": "water-level", "value": 3.3},
        {"name": "tail", "side": "right", "type": "water-level", "value": 0.5},
    ],
    "probe": [{"name": "P", "at": [9, 1]}],
}


def solve_some(folder):
    for layout in LAYOUTS:
        flow_nets.solve("Toth's basin", layout, ACROSS, folder)
        nodes = {"nodes": {"spacing": 0.125, "layout": layout}}
        parrichards.run(parrichards.build_case(DOWNHILL | nodes), Path(folder) / f"downhill, {layout}.h5")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("seepage")
    on_ranks(2, solve_some, str(folder))
    for name, layout in product(list(flow_nets.FLOWS)[1:], LAYOUTS):
        flow_nets.solve(name, layout, ACROSS, folder)
    parrichards.run(parrichards.build_case(BANK), folder / "bank.h5")
    return folder


def drawn(axes, kind):
    return [path.vertices for artist in axes.collections if artist.get_gid() == kind for path in artist.get_paths()]


def with_fields(path, nodes, head, flux=None, **attributes):
    """A made-up result whose last output has these functions of x and z."""
    with h5py.File(synthetic.write(path, nodes, **attributes), "r+") as file:
        x, z = file["nodes/coordinates"][:].T[[0, -1]]
        file["head"][-1] = head(x, z)
        if flux:
            file["flux"][-1] = np.column_stack(flux(x, z))
    return Result(path)


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("name", flow_nets.FLOWS)
def test_flow_lines_keep_within_a_spacing_of_the_exact_ones(folder, name, layout):
    off, flow = flow_nets.errors(name, Result(folder / f"{name}, {layout}, {ACROSS}.h5"), ACROSS)
    assert off < 1 and abs(flow) < 0.07


@pytest.mark.parametrize("layout", LAYOUTS)
def test_flow_lines_part_the_flow_equally_and_run_with_it(folder, layout):
    _, stream, discharge = flow_nets.FLOWS["Toth's basin"]
    result = Result(folder / f"Toth's basin, {layout}, {ACROSS}.h5")
    lines = flow_lines(section(result), result.times[-1], 5).lines
    assert sorted(stream(*line[0]) / discharge for line in lines) == pytest.approx([0.2, 0.4, 0.6, 0.8], abs=0.02)
    assert all(line[0, 0] < 2 < line[-1, 0] and line[-1, 1] == pytest.approx(2) for line in lines)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_phreatic_line_is_kozenys_parabola_and_ends_on_the_drain(folder, layout):
    (line,) = Result(folder / f"Kozeny's dam, {layout}, {ACROSS}.h5").phreatic_lines()
    spacing = 10 / ACROSS
    assert flow_nets.gap_to_parabola(line[line[:, 0] >= 0]) < spacing / 2
    np.testing.assert_allclose(line[[0, -1]], [(-flow_nets.FOCUS / 2, 0), (8, 6)], atol=spacing)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_section_of_a_solid_has_the_exact_line_and_net(folder, layout, tmp_path):
    result = Result(folder / f"downhill, {layout}.h5")
    (line,) = result.phreatic_lines(plane={"y": 0.4})
    np.testing.assert_allclose(line[:, 1:], np.column_stack([0 * line[:, 0] + 0.4, 0.8 - line[:, 0] / 4]), atol=2e-3)
    assert line[[0, -1], 0] == pytest.approx([0, 2])
    assert main(["export", str(result.path), "-o", str(tmp_path / "l.csv"), "--phreatic", "--slice", "x=1"]) == 0
    with (tmp_path / "l.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert (list(rows[0]), {row["time"] for row in rows}) == (["time", "line", "x", "y", "z"], {"0", "5"})
    assert [float(row["z"]) for row in rows] == pytest.approx([0.55] * len(rows), abs=2e-3)
    extras = figures.Extras(equipotentials=True, step=0.1, channels=6)
    axes = figures.picture(result, times=[5], planes=[(1, 0.4)], extras=extras).axes[0]
    assert len(drawn(axes, "flow-line")) == 5
    assert max(np.ptp(line @ [1 / 4, 1]) for line in drawn(axes, "flow-line")) < 0.02
    equipotentials = drawn(axes, "equipotential")
    for level, (x, z) in zip([0.3, 0.4, 0.5, 0.6, 0.7], (line.T for line in equipotentials), strict=True):
        np.testing.assert_allclose((0.8 - x / 4 - z) * 16 / 17 + z, level, atol=2e-3)
        assert z.max() == pytest.approx(level, abs=2e-3)  # on the phreatic line, the total head is the elevation
    with pytest.raises(InputError, match="give the plane"):
        result.phreatic_lines()


def test_open_water_meets_the_bank_at_its_level_and_the_line_ends_above_the_tail_water(folder):
    result = Result(folder / "bank.h5")
    part, time = section(result), result.times[-1]
    river = np.vstack([pool.bed for pool in rim.pools(part, time) if not pool.wall])
    assert (river[:, 0].min(), *river.max(axis=0)) == pytest.approx((0, 6.6, 3.3))
    (tail,) = (pool for pool in rim.pools(part, time) if pool.wall == 1)
    assert (*tail.bed.max(axis=0), *set(tail.levels.round(9))) == pytest.approx((10, 0.5, 0.5))
    (line,), (face,) = result.phreatic_lines(), rim.seepage_faces(part, time)
    assert line[-1] == pytest.approx(face.max(axis=0)) and 1 < line[-1, 1] < 3
    figure = figures.picture(result, "pore_pressure", [time])
    assert {"3.3 m", "0.5 m", "P"} <= {text.get_text() for text in figure.axes[0].texts}
    for isobar in drawn(figure.axes[0], "isobar"):
        pressures = result.sample("pore_pressure", isobar)
        assert pressures == pytest.approx(5 * round(pressures.mean() / 5), abs=0.5)
    labels = [axes.get_ylabel() for axes in figures.probe_picture(result).axes]
    assert labels == ["Total head $H$ (m)", "Pore pressure $u$ (kPa)"]


@pytest.mark.parametrize("nodes", [(np.linspace(0, 1, 33),) * 2, synthetic.cloud(2, 33)])
def test_a_perched_lens_is_a_loop_and_a_wet_surface_is_no_line(tmp_path, nodes):
    def head(x, z):
        return np.where(z == 1, 0, np.maximum(0.25 - z, 0.15 - np.hypot(x - 0.5, z - 0.6)))

    table, lens = with_fields(tmp_path / "r.h5", nodes, head).phreatic_lines()
    assert (table[0, 0], table[-1, 0]) == (0, 1) and table[:, 1] == pytest.approx(0.25)
    assert np.hypot(*(lens - [0.5, 0.6]).T) == pytest.approx(0.15, abs=2e-3) and lens[0] == pytest.approx(lens[-1])


def test_a_column_has_a_point_for_each_water_table(tmp_path):
    heads = [0.1, -0.025, -0.1, -0.1, 0.1, 0.1, -0.3, -0.1, 0]
    result = with_fields(tmp_path / "r.h5", (AXIS,), lambda x, z: heads)
    assert [line[0, 0] for line in result.phreatic_lines()] == pytest.approx([0.1, 0.4375, 0.65625])
    assert result.phreatic_lines(1)[0] == pytest.approx(0.2)


def test_water_from_a_buried_source_or_from_storage_has_flow_lines_and_still_water_none(tmp_path):
    def outward(x, z):
        return np.array([x - 0.5, z - 0.5]) * np.exp(-40 * ((x - 0.5) ** 2 + (z - 0.5) ** 2))

    axes = (np.linspace(0, 1, 41),) * 2
    source = section(with_fields(tmp_path / "s.h5", axes, lambda x, z: -np.hypot(x - 0.5, z - 0.5) - z, outward))
    angles = np.sort([np.arctan2(*(line[-1] - 0.5)) for line in flow_lines(source, 2, 8).lines])
    assert sorted(np.diff(angles, append=angles[0] + 2 * np.pi))[:6] == pytest.approx([np.pi / 4] * 6, abs=0.02)
    assert flow_lines(source, 1, 8).lines == []  # hydrostatic, whatever rounding leaves in the flux
    case = synthetic.CASE + '[[boundary]]\nside = "bottom"\ntype = "free-drainage"\n'
    draining = with_fields(tmp_path / "d.h5", axes, lambda x, z: 0 * z - 1, lambda x, z: (0 * x, z - 1), case=case)
    lines = flow_lines(section(draining), 2, 4).lines
    np.testing.assert_allclose([line[-1] for line in lines], [(0.25, 0), (0.5, 0), (0.75, 0)], atol=1e-12)
    assert min(line[0, 1] for line in lines) > 0.9


@settings(max_examples=8, derandomize=True, deadline=None)
@given(st.integers(0, 10**6))
def test_contours_of_any_field_are_whole_and_cross_each_edge_once(seed):
    points, outline = synthetic.holed_l(2, 9), (synthetic.L_SHAPE, synthetic.HOLE)
    mesh = Mesh(points, cells.fill(points, outline))
    values = np.random.default_rng(seed).integers(-2, 3, len(points)).astype(float)  # many exactly at the level
    lines, on_rim = mesh.contours(values, 0), {node for ring in mesh.rim for node in ring.edges[:, 0]}
    edges = {(a, b) for triangle in mesh.triangles for a in triangle for b in triangle if values[a] >= 0 > values[b]}
    assert sorted(edge for line in lines for edge in set(map(tuple, line.edges))) == sorted(edges)
    for line in lines:
        assert line.along(values) == pytest.approx(0)
        assert (line.edges[0] == line.edges[-1]).all() or set(line.edges[[0, -1]].ravel()) <= on_rim


@pytest.mark.parametrize(
    ("size", "asked", "stretch", "labels"),
    [
        ((2, 1), None, 1, ("$x$ (m)", "$z$ (m)")),
        ((60, 1), None, 20, ("$x$ (m)", "$z$ (m),\nstretched ×20")),
        ((1, 10), None, 1 / 4, ("$x$ (m), stretched ×4", "$z$ (m)")),
        ((60, 1), 2.5, 2.5, ("$x$ (m)", "$z$ (m),\nstretched ×2.5")),
    ],
)
def test_a_stretched_axis_says_by_how_much(tmp_path, size, asked, stretch, labels):
    result = Result(synthetic.write(tmp_path / "r.h5", tuple(length * AXIS for length in size)))
    figure = figures.picture(result, times=[2], extras=figures.Extras(stretch=asked))
    figure.draw_without_rendering()
    across, up = np.diff(figure.axes[0].transData.transform([(0, 0), (1, 1)]), axis=0)[0]
    assert up / across == pytest.approx(stretch)
    assert (figure.axes[0].get_xlabel(), figure.axes[0].get_ylabel()) == labels


def test_the_block_of_a_thin_solid_says_that_it_is_stretched(tmp_path):
    result = Result(synthetic.write(tmp_path / "r.h5", (40 * AXIS, 20 * AXIS, AXIS)))
    texts = {text.get_text() for axes in figures.picture(result, times=[2]).axes for text in axes.texts}
    assert {"$x$ (m)", "$y$ (m)", "$z$ (m),\nstretched ×10"} <= texts


def test_depth_against_time_has_the_surface_on_top_and_the_water_table_rising(tmp_path):
    rain, axes, _ = history.depth_time_picture(Result(synthetic.write(tmp_path / "r.h5", (AXIS,)))).axes
    assert (axes.get_ylim(), axes.get_ylabel(), rain.get_ylabel()) == ((1, 0), "Depth (m)", "Rain (m/h)")
    time, depth = axes.collections[1].get_paths()[0].vertices.T
    np.testing.assert_allclose(depth, 0.9 - 0.1 * time, atol=1e-6)
    assert rain.collections[0].get_paths()[0].vertices[:, 1].max() == pytest.approx(0.04)


def test_depth_against_time_spans_only_the_soil_of_a_hillside(tmp_path):
    points = synthetic.cloud(2)
    points[:, 1] += 0.5 * points[:, 0]
    axes = history.depth_time_picture(Result(synthetic.write(tmp_path / "r.h5", points))).axes[1]
    assert axes.get_ylim() == pytest.approx((1, 0), abs=0.02)


@pytest.mark.parametrize("plane", [(0, 0.25), (1, 0.5), (2, 0.125), (2, 0.3)])
def test_a_cut_through_planes_of_nodes_has_a_closed_rim_round_its_whole_area(tmp_path, plane):
    part = section(Result(synthetic.write(tmp_path / "r.h5", synthetic.grid([AXIS] * 3))), plane)
    rings = [ring.along(part.points) for ring in part.mesh.rim]
    assert all((ring[0] == ring[-1]).all() for ring in rings)
    assert sum(np.linalg.det(np.stack([ring[:-1], ring[1:]], axis=1)).sum() / 2 for ring in rings) == pytest.approx(1)
