"""Thin and sloping layers, sharp toes, holes and a mesh's groups, against exact discharges."""

import meshio
import numpy as np
import pytest
from clouds import RING, build, cloud, discharge
from scipy.integrate import dblquad, quad
from scipy.optimize import brentq
from shapes import MAKERS, attempt, dam, lattice_seam, lattice_wall, seam, two_layers, wall
from solving import GARDNER, boundary, solve
from support import on_ranks

from parrichards.errors import InputError
from parrichards.nodes.regions.checks import totals


def passes(dim, numbers):
    for number in numbers:
        kind, error, passed = attempt(dim, number)
        assert passed, (kind, dim, number, error)


@pytest.mark.parametrize("maker", MAKERS)
def test_a_random_section_of_each_kind(maker):
    passes(2, [MAKERS.index(maker)])


def test_random_solids_on_two_ranks():
    on_ranks(2, passes, 3, [MAKERS.index(maker) for maker in (two_layers, wall, seam, lattice_wall, dam)])


@pytest.mark.parametrize(
    ("regions", "exact"),
    [
        (["abs(z - 0.3 - 0.3 * x) < 0.01", "x > 0.6"], 1 / (0.6 * 1.09 / 0.02 + 0.4)),
        (["abs(z - 0.3 - 0.3 * x) < 0.01 or x > 0.6"], 1 / (0.6 * 1.09 / 0.02 + 0.4)),
        (["mod(z + 0.02, 0.05) < 0.0125 and 0.2 < z < 0.46"], 5 * 0.0125),
    ],
    ids=["into another soil", "into its own soil", "five laminae"],
)
def test_thin_seams_carry_their_flow(regions, exact):
    soils = [GARDNER, *(GARDNER | {"Ks": 1e5, "where": where} for where in regions)]
    assert discharge({"size": [1, 1]}, 0.08, soils, "left", "right") == pytest.approx(1e5 * exact, rel=0.05)


@pytest.mark.parametrize("where", ["abs(z - 0.5 - 0.2 * sin(6 * x)) < 0.0003", "mod(z, 0.05) < 0.0125"])
def test_seams_too_thin_for_their_bends_or_too_many_for_the_nodes_get_a_warning(where):
    warnings = build(cloud({"size": [1, 1]}, 0.08, [GARDNER, GARDNER | {"Ks": 1e5, "where": where}]))[1].warnings
    assert "a permeable layer that the nodes do not follow" in warnings[0]


def test_the_flow_under_a_sheet_pile_half_way_down_is_half_of_Ks():
    """By conformal mapping, for a unit difference in head. The slit is far thinner than the spacing."""
    outline = [[0, 0], [4, 0], [4, 1], [2.002, 1], [2.002, 0.5], [2, 0.5], [2, 1], [0, 1]]
    ends = [
        boundary("top", "head", f"{H} - z", where=f"x {to} 2.001 and z > 0.9", name=f"{H}m")
        for H, to in ((11, "<"), (10, ">"))
    ]
    found = solve(cloud({"polygon": outline, "width": 0.3}, 0.09, [GARDNER], {"steady": True}, boundary=ends))
    assert found["inflow/11m"][-1] == pytest.approx(0.3 * 0.5 / 2, rel=0.05)


def test_a_lattice_warns_of_a_sloping_seam_only_if_it_is_thin():
    data = lattice_seam(np.random.default_rng(0), 2).data
    assert 'soil "soil-1" is a permeable layer' in (warning := build(data)[1].warnings[0]) and "scattered" in warning
    for where in ("abs(z - 8 - 0.2 * (x - 12)) < 4.5", "abs(z - 8) < 0.6", "z < 8 + sin(x)"):
        data["soil"][1]["where"] = where
        assert not any("permeable" in warning for warning in build(data)[1].warnings)


def test_a_capillary_barrier_diverts_what_its_steady_profile_carries():
    """Over a coarse soil that just conducts the rain, the fine one carries the slope times the integral of K - rain."""
    rain, slope, fine, coarse = 0.01, 0.1, GARDNER | {"Ks": 1, "alpha": 6}, GARDNER | {"Ks": 100, "alpha": 200}
    entry = brentq(lambda h: 100 * np.exp(200 * h) - rain, -1, 0)
    exact = slope * quad(lambda z: (np.exp(6 * entry) - rain) * np.exp(-6 * z), 0, 0.6)[0]
    domain = {"size": [6, 2], "top": f"2 - {slope} * x", "bottom": "top - 0.9"}
    ends = [boundary("top", "atmosphere", rain=rain), boundary("bottom", "free-drainage")]
    soils, plane = [fine, coarse | {"where": "depth > 0.6"}], {"name": "down", "plane": {"x": 3.5}}
    data = cloud(domain, 0.075, soils, {"head": -0.1}, boundary=ends, probe=[plane], time={"end": 60, "output": [59]})
    assert np.diff(solve(data)["probes/down/flow"])[-1] == pytest.approx(exact, rel=0.05)


def test_an_extruded_dam_with_sharp_toes_passes_its_sections_discharge():
    def seepage(**width):
        ends = [
            boundary("top", "water-level", 4.5, where="x < 10", name="in"),
            boundary("top", "seepage", where="x > 12"),
        ]
        domain = {"polygon": [[0, 0], [22, 0], [12, 5], [10, 5]]} | width
        return solve(cloud(domain, 0.7, [{"class": "silt loam"}], {"steady": True}, boundary=ends))["inflow/in"][-1]

    assert seepage(width=2) == pytest.approx(2 * seepage(), rel=0.05)


def test_a_hole_runs_under_a_surface():
    domain = {"size": [1, 0.5, 1], "top": "0.6 + 0.2 * sin(3 * x) * y", "holes": [RING]}
    sides = [boundary(side, "flux", 0) for side in ("any", "top", "bottom", "left", "right", "front", "back")]
    found = totals(*build(cloud(domain, 0.1, boundary=sides)))
    whole = dblquad(lambda y, x: 0.6 + 0.2 * np.sin(3 * x) * y, 0, 1, 0, 0.5)[0]
    assert found.soil_volume == pytest.approx([whole - 0.06 * np.sin(np.pi / 12)], rel=1e-4)
    assert found.boundary_area[0] == pytest.approx(2.4 * np.sin(np.pi / 24), rel=1e-9)
    with pytest.raises(InputError, match="domain.holes: .* not between the bottom and the top all the way"):
        build(cloud(domain | {"top": "0.6 - 0.6 * y * sin(6 * x)"}, 0.1))


def zoned(folder, dim):
    """A box 2 long of 6 cells by 3 (by 3), with a core that fills the second and third of them."""
    counts = [7, 4, 4][:dim]
    index = np.arange(np.prod(counts)).reshape(counts)
    points = np.pad(np.argwhere(index >= 0) / 3, ((0, 0), (0, 3 - dim)))
    corners = [(i, j, k)[:dim] for k in range(dim - 1) for i, j in ((0, 0), (1, 0), (1, 1), (0, 1))]
    cells = np.column_stack(
        [index[tuple(slice(a, a + n - 1) for a, n in zip(c, counts, strict=True))].ravel() for c in corners]
    )
    tags = [1 + (abs(points[cells, 0].mean(1) - 2 / 3) < 1 / 3)]
    names = {"shell": np.array([1, dim]), "core": np.array([2, dim])}
    data = {"gmsh:physical": tags, "gmsh:geometrical": tags}
    mesh = meshio.Mesh(points, [("quad" if dim == 2 else "hexahedron", cells)], cell_data=data, field_data=names)
    meshio.write(folder / "zones.msh", mesh, "gmsh22", binary=False)
    return {"mesh": str(folder / "zones.msh")}


@pytest.mark.parametrize(("dim", "nodes"), [(2, {}), (2, {"spacing": 0.15}), (3, {})])
def test_a_group_of_cells_is_a_soil(tmp_path, dim, nodes):
    domain, soils = zoned(tmp_path, dim), [GARDNER | {"group": "shell"}, GARDNER | {"group": "core", "Ks": 0.005}]
    assert totals(*build(cloud(domain, nodes, soils))).soil_volume == pytest.approx([4 / 3, 2 / 3], rel=1e-3)
    for inlet, outlet, exact in (("left", "right", 1 / (4 / 3 / 0.5 + 2 / 3 / 0.005)), ("top", "bottom", 0.67)):
        ends = [boundary(inlet, "head", "11 - z"), boundary(outlet, "head", "10 - z")]
        found = solve(cloud(domain, nodes, soils, {"steady": True}, boundary=ends))
        assert found[f"inflow/{inlet}"][-1] == pytest.approx(exact, rel=2e-3)


def test_a_group_is_asked_for_by_name(tmp_path):
    domain = zoned(tmp_path, 2)
    for keys, message in [
        ({"group": "cor"}, 'no such group of cells. It has "shell" and "core"'),
        ({"where": "core"}, 'Write group = "core"'),
        ({"where": "x > 1", "group": "core"}, "one of the two"),
    ]:
        with pytest.raises(InputError, match=message):
            build(cloud(domain, {}, [GARDNER, GARDNER | keys]))
    with pytest.raises(InputError, match="only a mesh has groups"):
        build(cloud({"size": [1, 1]}, 0.2, [GARDNER, GARDNER | {"group": "core"}]))
    (warning,) = build(cloud(domain, {}, [GARDNER | {"group": "shell"}]))[0].warnings
    assert 'no soil names "core"' in warning
