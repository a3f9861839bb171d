"""[domain] and [nodes]"""

import meshio
import numpy as np
import pytest
from cases import build, refusal
from hypothesis import given
from hypothesis import strategies as st

from parrichards.case.load import case_from_dict
from parrichards.errors import InputError

TRIANGLE = [[0, 0], [100, 0], [0, 50]]


def axes(size, **nodes):
    return [axis.tolist() for axis in build(size=size, nodes=nodes).nodes.axes]


def test_lattices():
    assert axes((1, 3), count=[2, 4]) == [[0, 1], [0, 1, 2, 3]]
    assert axes((0.9, 1), spacing="3 mm") == [pytest.approx([0, 0.3, 0.6, 0.9]), [0, 0.25, 0.5, 0.75, 1]]
    for rest in ({"count": [3]}, {"count": [3, 99]}, {"spacing": 1}):
        assert axes((2, 10), z=[10, "9 cm", 0], **rest) == [[0, 1, 2], [0, 9, 10]]
    assert axes((20,), z={"first": 1, "growth": 2}) == [[0, 5, 13, 17, 19, 20]]
    assert axes((10,), z={"first": 1, "growth": 2, "from": "both"}) == [[0, 1, 3, 5, 7, 9, 10]]


@given(st.floats(0.01, 40), st.floats(1, 2), st.floats(1, 50))
def test_a_graded_axis_is_as_written(first, growth, ratio):
    (z,) = axes((100,), z={"first": first, "growth": growth, "from": "bottom", "largest": first * ratio})
    steps = np.diff(z)
    assert (z[0], z[-1]) == (0, 100) and steps.min() > 0 and steps.max() <= first * ratio * (1 + 1e-8)
    written = np.minimum(np.log(growth) * np.arange(len(z) - 3), np.log(ratio))
    assert np.log(steps[:-2] / first) == pytest.approx(written, abs=1e-9)
    assert steps[-1] > 0.3 * steps[-2]


def test_a_column_follows_a_varying_spacing():
    (z,) = map(np.array, axes((100,), spacing="0.001 + depth / 20"))
    assert np.diff(z) == pytest.approx(0.001 + (100 - (z[1:] + z[:-1]) / 2) / 20, rel=0.02)


def test_clouds(tmp_path):
    assert build(size=(100, 50), nodes={"count": [21, 11], "layout": "scattered"}).nodes.spacing.constant == 5
    assert build(size=(100, 50), nodes={"spacing": "1 + x"}).nodes.axes is None
    wedge = build(domain={"polygon": [*TRIANGLE, [0, 0]], "width": "1 m"}, nodes={"spacing": 5, "seed": 3})
    assert (wedge.domain.size, wedge.domain.polygon.tolist(), wedge.nodes.seed) == ((100, 100, 50), TRIANGLE, 3)
    drained = build(domain={"size": [9, 8], "holes": [[[1, 1], [2, 1], [2, 2]]]}).domain
    assert drained.polygon.tolist() == [[0, 0], [9, 0], [9, 8], [0, 8]] and len(drained.holes) == 1
    (tmp_path / "n.csv").write_text("z,x\n0,1\n2,3\n")
    assert build(tmp_path, size=(9, 9), nodes={"file": "n.csv"}).nodes.points.tolist() == [[1, 0], [3, 2]]
    (tmp_path / "n.csv").write_text("z,x\n0,1\n2,3\n0,1\n")
    assert "line 4: the point at x = 1, z = 0 is a duplicate" in refusal(tmp_path, size=(9, 9), nodes={"file": "n.csv"})


def test_a_mesh_gives_the_dimension_and_a_bad_one_is_refused_quietly(tmp_path, capsys):
    meshio.write_points_cells(tmp_path / "m.vtu", [[1.0, 0, 0], [4, 0, 0], [1, 2, 0]], [("triangle", [[0, 1, 2]])])
    case = build(tmp_path, domain={"mesh": "m.vtu"}, nodes={})
    assert (case.domain.origin, case.domain.size, list(case.inputs)) == ((1, 0), (3, 2), ["m.vtu"])
    (tmp_path / "m.vtu").write_text("not a mesh")
    assert "cannot be read as a mesh" in refusal(tmp_path, domain={"mesh": "m.vtu"}, nodes={})
    assert capsys.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("domain", "nodes", "said"),
    [
        ({"size": [1, 1, 1]}, {"count": [10**6] * 3}, "1e+18 nodes, which would need some 6e+08 TB"),
        ({"size": [1]}, {"count": [10**11]}, "along one axis"),
        ({"size": [1, 1]}, {"spacing": 1e-90, "layout": "scattered"}, "The limit is 1e+12 nodes"),
        ({"size": [1]}, {"z": {"first": 1e-12, "growth": 1}}, "along one axis"),
        ({"size": [1]}, {"spacing": "1e-12 + 0 * z"}, "along one axis"),
        ({"size": [1, 1]}, {"count": [5]}, "a number for x and z"),
        ({"size": [1]}, {"count": [1]}, "at least 2 nodes"),
        ({"size": [1]}, {"count": [5.5]}, "must be a list of whole numbers"),
        ({"size": [1]}, {"count": [5], "spacing": 1}, "Give only one of"),
        ({"size": [1]}, {"count": [5], "z": [0, 1]}, "already given by z"),
        ({"size": [1]}, {"z": [0, 0.5]}, "z must go from 0 to 1"),
        ({"size": [1]}, {"z": [0, 0.5, 0.4, 1]}, "0.4 does not"),
        ({"size": [1, 1]}, {"y": [0, 1]}, "this case has only x and z"),
        ({"size": [1, 1]}, {"spacing": 1, "seed": 1}, "only scattered nodes have a seed"),
        ({"polygon": TRIANGLE}, {"spacing": 1, "layout": "lattice"}, "not a plain box"),
        ({"polygon": TRIANGLE, "size": [1, 1]}, {}, "does not apply to a domain from a polygon"),
        ({"size": [1, 1, 1], "axisymmetric": True}, {}, "for a 2D section"),
        ({"size": [1, 1], "origin": [-1, 0], "axisymmetric": True}, {}, "x is the radius"),
        ({"size": [1, -1]}, {}, "size must be positive"),
        ({"size": [1, 1], "top": "-1 - x"}, {}, "nowhere above the bottom"),
        ({"size": [1, 1], "top": "z"}, {}, "It may use x."),
    ],
)
def test_refusals(domain, nodes, said):
    assert said in refusal(domain=domain, nodes=nodes)


@pytest.mark.parametrize(
    ("cell", "rows"),
    [(0.000833, "520 540\n500 510"), (0.000277778, "2 2\n2 2"), (0.05, "520 540\n500 510")],
    ids=["SRTM", "a polder", "coarse"],
)
def test_a_grid_in_degrees_is_refused_unless_it_has_a_unit(tmp_path, cell, rows):
    def load(top, corner=10):
        (tmp_path / "a.asc").write_text(
            f"ncols 2\nnrows 2\nxllcorner {corner}\nyllcorner 50\ncellsize {cell}\n{rows}\n"
        )
        tables = {"domain": {"top": top, "bottom": "top - 3"}, "nodes": {"spacing": 1}, "soil": [{"class": "loam"}]}
        rest = {"units": {"length": "m", "time": "d"}, "initial": {"head": -1}, "time": {"end": 1}}
        return case_from_dict(tables | rest, tmp_path, "case.toml")

    with pytest.raises(InputError, match='a.asc: .* degrees .* Project it.*unit = "m"'):
        load("a.asc")
    for case in (load({"file": "a.asc", "unit": "m"}), load("a.asc", corner=500)):
        assert case.domain.size[:2] == pytest.approx([cell, cell])
