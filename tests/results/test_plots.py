import tracemalloc

import numpy as np
import pytest
import synthetic
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.text import Text
from PIL import Image

from parrichards import InputError, Result
from parrichards.results import cells
from parrichards.results.plots import figures, saving
from parrichards.results.plots.block import cut_block
from parrichards.results.plots.style import WETNESS
from parrichards.results.sections import section, wetted_centre

AXIS = np.linspace(0, 1, 9)
OUTLINE = (synthetic.L_SHAPE, synthetic.HOLE)


def bulb(points, time):
    return 0.1 + 0.1 * time * np.exp(-((points - [0.75, 0.25, 0.625]) ** 2).sum(axis=1) / 0.05)


def colours_at(figure, points):
    figure.set_dpi(60)
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    pixels = np.asarray(canvas.buffer_rgba())[::-1, :, :3] / 255
    column, row = figure.axes[0].transData.transform(points).astype(int).T
    return pixels[row, column]


def heights(axes, kind):
    lines = [artist for artist in axes.collections if artist.get_gid() == kind]
    return np.concatenate([path.vertices[:, 1] for line in lines for path in line.get_paths()])


def test_profiles_show_the_values_with_units(tmp_path):
    theta, head = figures.picture(Result(synthetic.write(tmp_path / "r.h5", (AXIS,), length_unit="cm"))).axes
    np.testing.assert_allclose(theta.lines[2].get_xydata(), np.column_stack([0.12 + 0.03 * AXIS, AXIS]))
    assert theta.lines[2].get_label() == "$t$ = 2 h"
    assert (head.get_xlabel(), theta.get_ylabel()) == ("Pressure head $h$ (cm)", "$z$ (cm)")
    assert theta.lines[3].get_ydata()[0] == pytest.approx(0.6, abs=1e-3)  # between two nodes


@pytest.mark.parametrize(
    ("nodes", "planes"),
    [((AXIS, AXIS), []), (synthetic.cloud(2), []), ((AXIS,) * 3, [(1, 0.3)]), (synthetic.cloud(3, 9), [(1, 0.3)])],
)
def test_a_map_puts_colours_soils_and_water_table_where_they_are(tmp_path, nodes, planes):
    result = Result(synthetic.write(tmp_path / "r.h5", nodes, lambda p, _: 0.7 * p[:, 0] + 0.3 * p[:, -1]))
    figure = figures.picture(result, times=[2], planes=planes)
    np.testing.assert_allclose(heights(figure.axes[0], "water-table"), 0.3, atol=1e-4)
    np.testing.assert_allclose(heights(figure.axes[0], "soil-outline"), 0.6, atol=2e-3)
    points = np.array([(0.1, 0.1), (0.9, 0.1), (0.1, 0.9), (0.9, 0.9)])
    scale = np.linspace(0, 1, 200)
    shown = np.linalg.norm(colours_at(figure, points)[:, None] - WETNESS(scale)[:, :3], axis=2).argmin(axis=1)
    np.testing.assert_allclose(scale[shown], points @ [0.7, 0.3], atol=0.025)  # a band


@pytest.mark.parametrize(("dim", "outline"), [(2, OUTLINE), (2, ()), (3, OUTLINE)])
def test_holes_and_hollows_stay_blank(tmp_path, dim, outline):
    result = Result(synthetic.write(tmp_path / "r.h5", synthetic.holed_l(dim, 33 if dim == 2 else 17), outline=outline))
    figure = figures.picture(result, times=[2], planes=[(1, 0.4)] * (dim - 2))
    blank = (colours_at(figure, [(0.25, 0.3), (0.6, 0.6), (0.05, 0.05), (0.45, 0.9), (0.9, 0.45)]) == 1).all(axis=1)
    assert list(blank) == [True, True, False, False, False]


@pytest.mark.parametrize("region", ['where = "unknown(z) > 0.6"', 'group = "core"'])
def test_a_region_that_cannot_be_worked_out_is_drawn_from_the_nodes(tmp_path, region):
    case = synthetic.CASE.replace('where = "z > 0.6"', region)
    figure = figures.picture(Result(synthetic.write(tmp_path / "r.h5", (AXIS, AXIS), case=case)), times=[0])
    np.testing.assert_allclose(heights(figure.axes[0], "soil-outline"), (0.5 + 0.625) / 2, atol=2e-3)


def test_plateaus_at_both_ends_of_the_scale_are_coloured(tmp_path):
    result = Result(synthetic.write(tmp_path / "r.h5", synthetic.cloud(2), lambda p, _: 0.5 * (p[:, 0] > 0.5)))
    colours = colours_at(figures.picture(result, times=[0]), [(0.1, 0.45), (0.9, 0.45)])
    np.testing.assert_allclose(colours, WETNESS([0.0, 1.0])[:, :3], atol=0.02)


@pytest.mark.parametrize("dim", [2, 3])
def test_nodes_that_are_far_closer_upward_than_sideways(tmp_path, dim):
    size = np.array([40, 40, 1][-dim:])
    result = Result(synthetic.write(tmp_path / "r.h5", synthetic.cloud(dim, 9) * size))
    points = np.random.default_rng(0).random((100, dim)) * size
    np.testing.assert_allclose(result.sample("theta", points, 0), synthetic.linear(points, 0), atol=1e-8)
    part = section(result, (1, 17) if dim == 3 else None)
    corners = part.points[part.triangles]
    assert np.linalg.det(corners[:, 1:] - corners[:, :1]).sum() / 2 == pytest.approx(40, rel=1e-3)


@pytest.mark.parametrize("dim", [2, 3])
def test_cells_fill_the_domain_once(dim):
    for points, outline, volume in ((synthetic.holed_l(dim), OUTLINE, 0.6875), (synthetic.grid([AXIS] * dim), (), 1)):
        corners = points[cells.fill(points, outline)]
        volumes = np.linalg.det(corners[:, 1:] - corners[:, :1]) / (2, 6)[dim - 2]
        assert volumes.sum() == pytest.approx(volume, rel=1e-6)
        assert volumes.min() > -1e-12


@pytest.mark.parametrize("nodes", [(AXIS,) * 3, synthetic.cloud(3)])
def test_the_default_slice_passes_through_the_wetted_soil(tmp_path, nodes):
    result = Result(synthetic.write(tmp_path / "r.h5", nodes, bulb))
    np.testing.assert_allclose(wetted_centre(result), [0.75, 0.25, 0.625], atol=0.04)
    assert section(result).values("theta", 2).max() > 0.28


@pytest.mark.parametrize("corner", [(0.2, 0.2), (0.8, 0.2), (0.2, 0.8), (0.8, 0.8)])
def test_the_block_turns_its_cut_to_the_viewer_and_is_not_mirrored(tmp_path, corner):
    block = cut_block(Result(synthetic.write(tmp_path / "r.h5", (AXIS,) * 3)), np.array([*corner, 0.5]))
    to_viewer = np.cross(*block.view)
    assert list(np.sign(to_viewer)) == [*np.sign(np.array(corner) - 0.5), 1]


def test_a_slice_reads_a_small_part_of_the_field(tmp_path):
    result = Result(synthetic.write(tmp_path / "r.h5", (np.linspace(0, 1, 400), AXIS, AXIS), times=[0]))
    tracemalloc.start()
    values = section(result, (0, 0.5)).values("theta", 0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert values.mean() == pytest.approx(0.1 + 0.5 * 0.15)
    assert peak < 8 * result.node_count / 2


def test_balance_and_probes(tmp_path):
    result = Result(synthetic.write(tmp_path / "r.h5", (AXIS, AXIS)))
    flows, surface, error = figures.balance_picture(result).axes
    ends = {line.get_label(): line.get_ydata()[-1] for line in [*flows.lines, *surface.lines]}
    assert ends == pytest.approx({"Change in storage": 0.02, "top": 0.06, "bottom": -0.04, "top: rain": 0.08})
    assert (flows.get_ylabel(), error.get_xlabel()) == ("Water into the soil (m²)", "Time (h)")
    assert [axes.lines[0].get_ydata()[-1] for axes in figures.probe_picture(result).axes] == pytest.approx(
        [0.22, -0.8, -0.01]
    )


def test_user_text_is_not_taken_for_tex(tmp_path):
    name = "_a $\\nonsense{$ \\$ 100% 土\x1b"
    result = Result(synthetic.write(tmp_path / "r.h5", (AXIS,), name=name, soils=(name, "$$"), title=name))
    for figure in (figures.picture(result), figures.probe_picture(result)):
        saving.save(figure, tmp_path / "r.png", dpi=30)
        assert sum("nonsense" in text.get_text() for text in figure.findobj(Text)) >= 2


@pytest.mark.parametrize("dim", [1, 2])
def test_an_animation_has_a_frame_a_time_on_one_scale(tmp_path, dim):
    frames = list(figures.frames(Result(synthetic.write(tmp_path / "r.h5", (AXIS,) * dim))))
    assert len({(frame.axes[-1].get_xlim(), frame.axes[-1].get_ylim()) for frame in frames}) == 1
    saving.save_animation(frames, tmp_path / "r.gif", dpi=30)
    assert len({frame.axes[0].get_position().bounds for frame in frames}) == 1
    with Image.open(tmp_path / "r.gif") as image:
        assert image.n_frames == 3


def test_a_uniform_field_and_a_flux_can_be_drawn(tmp_path):
    result = Result(synthetic.write(tmp_path / "r.h5", (AXIS, AXIS), lambda p, _: np.full(len(p), 0.3)))
    assert (colours_at(figures.picture(result, times=[0]), [(0.2, 0.45)]) < 1).any()
    arrows = figures.picture(result, "flux", times=[0, 2]).axes[1].collections[-1]
    np.testing.assert_allclose(arrows.V / arrows.U, 2 * arrows.Y / arrows.X)


def test_slices_that_cannot_be(tmp_path):
    with pytest.raises(InputError, match="y = 2 misses the domain, where y runs from 0 to 1 m"):
        figures.picture(Result(synthetic.write(tmp_path / "3.h5", (AXIS,) * 3)), planes=[(1, 2)])
    with pytest.raises(InputError, match="only a 3D one"):
        figures.picture(Result(synthetic.write(tmp_path / "1.h5", (AXIS,))), planes=[(0, 0.5)])
