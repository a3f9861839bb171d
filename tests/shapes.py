"""Random sections and solids, most with an exact discharge. `run/validate-clouds shapes` runs many; the tests, a few.

Lengths are in spacings. Each maker takes a random generator and the dimension, and gives a `Trial`.
"""

from dataclasses import dataclass

import numpy as np
from clouds import build, cloud
from solving import GARDNER, boundary, solve

from parrichards.parallel.startup import world

LOAM = {"class": "loam"}
DEEP = 1000  # a total head that keeps every domain saturated


@dataclass
class Trial:
    data: dict
    exact: float | None = None  # the inflow at the boundary "in", over a day
    within: float = 0.05
    excuse: str | None = None  # a warning that may stand in for accuracy


def saturated(rng, domain, soils, inlet="left", outlet="right", head="0", drop=1, layout="scattered"):
    nodes = {"spacing": 1, "layout": layout} | ({"seed": int(rng.integers(1000))} if layout == "scattered" else {})
    ends = [
        boundary(inlet, "head", f"{DEEP + drop} + {head} - z", name="in"),
        boundary(outlet, "head", f"{DEEP} + {head} - z"),
    ]
    return cloud(domain, nodes, [GARDNER | soil for soil in soils], {"steady": True}, boundary=ends)


def extruded(corners, rng, dim):
    """The domain, and its width."""
    width = float(rng.uniform(3, 5)) if dim == 3 else 1
    return {"polygon": np.asarray(corners).tolist()} | ({"width": width} if dim == 3 else {}), width


def turned(rng):
    """A rotation, and the coordinates along its two axes."""
    angle = np.radians(rng.uniform(-35, 35))
    c, s = np.cos(angle), np.sin(angle)
    return np.array([[c, s], [-s, c]]), f"({c} * x + {s} * z)", f"({-s} * x + {c} * z)"


def layered(rng, length, coordinate):
    """Two to four layers from a quarter of a spacing thick, with contrasts up to 1e6: soils, thicknesses and Ks."""
    count = rng.integers(2, 5)
    thickness = np.exp(rng.uniform(np.log(0.25), np.log(length / 4), count))
    thickness[rng.integers(count)] += length - thickness.sum()
    Ks = 10 ** rng.uniform(-3, 3, count)
    starts = np.cumsum(thickness) - thickness
    where = [{"where": f"{coordinate} > {start}"} if start else {} for start in starts]
    return [{"Ks": float(K)} | region for K, region in zip(Ks, where, strict=True)], thickness, Ks


def series(rng, dim):
    rotation, along, _ = turned(rng)
    length, height = rng.uniform(10, 16), rng.uniform(5, 8)
    domain, width = extruded([[0, 0], [length, 0], [length, height], [0, height]] @ rotation, rng, dim)
    soils, thickness, Ks = layered(rng, length, along)
    return Trial(saturated(rng, domain, soils), width * height / (thickness / Ks).sum())


def parallel(rng, dim):
    """The ends are upright, so they meet the layers at a slant."""
    rotation, along, across = turned(rng)
    length, height = rng.uniform(10, 16), rng.uniform(6, 9)
    slant = height * rotation[0, 1] / rotation[0, 0]
    corners = [[0, 0], [length, 0], [length + slant, height], [slant, height]]
    domain, width = extruded(corners @ rotation, rng, dim)
    soils, thickness, Ks = layered(rng, height, across)
    return Trial(saturated(rng, domain, soils, head=f"-0.1 * {along}", drop=0), width * 0.1 * thickness @ Ks)


def two_layers(rng, dim):
    """Sixteen nodes across."""
    rotation, _, across = turned(rng)
    length, level, Ks = rng.uniform(6, 10), rng.uniform(4, 11), 10 ** rng.uniform(-3, 3, 2)
    domain, width = extruded([[0, 0], [length, 0], [length, 15], [0, 15]] @ rotation, rng, dim)
    soils = [{"Ks": Ks[0]}, {"Ks": Ks[1], "where": f"{across} > {level}"}]
    return Trial(saturated(rng, domain, soils), width * (Ks[0] * level + Ks[1] * (15 - level)) / length, 0.002)


def _slab(rng, dim, size, across, layout):
    """A plane layer through the middle of a box, askew to its sides: its region, thickness and unit normal."""
    room = (size[across] - 4) / np.delete(size, across) / (dim - 1)
    normal = np.insert(rng.uniform(-1, 1, dim - 1) * np.minimum(room, 1), across, 1)
    normal /= np.linalg.norm(normal)
    thickness = 0.25 if rng.random() < 0.5 else rng.uniform(0.25, 1)
    middle = np.array(size) / 2 + rng.uniform(-0.5, 0.5, dim)
    offset = " + ".join(
        f"{n} * ({name} - {x})" for n, name, x in zip(normal, "xz" if dim == 2 else "xyz", middle, strict=True)
    )
    return f"abs({offset}) < {thickness / 2}", thickness, normal


def wall(rng, dim, layout="scattered"):
    """It has nearly all the resistance, so the flow is that through a slab, but for its ends."""
    size = [24, 16] if dim == 2 else [12, 9, 9]
    where, thickness, normal = _slab(rng, dim, size, 0, layout)
    Ks, section = 10 ** rng.uniform(-6, -4), np.prod(size[1:])
    exact = section / (size[0] + thickness * normal[0] / Ks)
    data = saturated(rng, {"size": size}, [{"Ks": 1}, {"Ks": Ks, "where": where}], layout=layout)
    return Trial(data, exact, 0.05 if layout == "scattered" else 0.1)


def seam(rng, dim, layout="scattered"):
    """The head that is held at the ends falls evenly along the seam, so the flow is parallel to it everywhere.

    That is exact if the top and the bottom hold it too. Here they are closed, and the seam has nearly all the flow.
    """
    size = [24, 16] if dim == 2 else [12, 6, 11]
    where, thickness, normal = _slab(rng, dim, size, dim - 1, layout)
    Ks, side = 10 ** rng.uniform(4, 6), normal[1] if dim == 3 else 0
    # The flow is in the seam's plane and along the front, and the head falls by 0.1 for each length that it goes.
    fall = np.array([normal[-1], -normal[0]]) / np.hypot(normal[0], normal[-1])
    head = f"-0.1 * ({fall[0]} * x + {fall[1]} * z)"
    exact = 0.1 * Ks * thickness * (size[1] if dim == 3 else 1) / np.sqrt(1 - side**2)
    data = saturated(rng, {"size": size}, [{"Ks": 1}, {"Ks": Ks, "where": where}], head=head, drop=0, layout=layout)
    return Trial(data, exact, *((0.05,) if layout == "scattered" else (0.1, '"soil-1" is a permeable layer')))


def lattice_wall(rng, dim):
    return wall(rng, dim, "lattice")


def lattice_seam(rng, dim):
    return seam(rng, dim, "lattice")


def curved(rng, dim):
    """A thin ring in a sector of an annulus: as a liner across radial flow, or as a seam along the flow round it."""
    inner, outer, angles = rng.uniform(8, 12), rng.uniform(16, 19), np.radians(np.linspace(50, 130, 81))
    arc = np.column_stack([np.cos(angles), np.sin(angles)])
    domain, width = extruded(np.concatenate([outer * arc, inner * arc[::-1]]), rng, dim)
    radius, thickness, Ks = rng.uniform(inner + 1, outer - 1), rng.uniform(0.25, 0.5), 10 ** rng.uniform(-6, 6)
    soils = [{"Ks": 1}, {"Ks": Ks, "where": f"{radius} < hypot(x, z) < {radius + thickness}"}]
    ring, angle = np.log(1 + thickness / radius), np.ptp(angles)
    rest = np.log(outer / inner) - ring
    data = saturated(rng, domain, soils, "top" if Ks < 1 else "any", "bottom" if Ks < 1 else "any")
    ends = [f"hypot(x, z) > {0.999 * outer}", f"hypot(x, z) < {1.001 * inner}"]
    if Ks > 1:
        ends = [f"atan2(z, x) < {angles[0] + 1e-6}", f"atan2(z, x) > {angles[-1] - 1e-6}"]
    for entry, where, name in zip(data["boundary"], ends, ("in", "out"), strict=True):
        entry.update(side="any", where=where, name=name)
    return Trial(data, width * (angle / (rest + ring / Ks) if Ks < 1 else (rest + ring * Ks) / angle))


def charny(rng, dim):
    """A dam with upright faces and perhaps a core. Its soils have next to no capillary fringe, as Charny's has none."""
    length, height = rng.uniform(8, 14), rng.uniform(11, 14) if dim == 3 else rng.uniform(14, 20)
    upstream, downstream = height * rng.uniform(0.8, 0.95), height * rng.uniform(0, 0.4)
    domain, width = extruded([[0, 0], [length, 0], [length, height], [0, height]], rng, dim)
    start, thickness, Ks = rng.uniform(2, length - 4), rng.uniform(0.25, 2), 10 ** rng.uniform(-2, 0)
    fill = GARDNER | {"Ks": 1, "alpha": 8}
    soils = [fill, fill | {"Ks": Ks, "where": f"{start} < x < {start + thickness}"}]
    levels = [boundary("left", "water-level", upstream, name="in"), boundary("right", "water-level", downstream)]
    data = cloud(domain, {"spacing": 1, "seed": int(rng.integers(1000))}, soils, {"steady": True}, boundary=levels)
    return Trial(data, width * (upstream**2 - downstream**2) / 2 / (length - thickness + thickness / Ks))


def rained_on(rng, domain, regions, spacing=0.2):
    """A day's rain on loam with other soils in it. Here lengths are in metres."""
    others = ("sandy loam", "silt", "clay loam", "loamy sand")
    soils = [LOAM, *({"class": str(rng.choice(others)), "where": where} for where in regions)]
    if rng.random() < 0.25:
        soils[rng.integers(len(soils))] |= {"anisotropy": rng.uniform(2, 10)}
    ends = [boundary("top", "atmosphere", rain=0.02, name="in"), boundary("bottom", "free-drainage")]
    return Trial(cloud(domain, {"spacing": spacing, "seed": int(rng.integers(1000))}, soils, boundary=ends))


def dam(rng, dim):
    """Sharp toes, a leaning core, and a blanket that pinches out on the base."""
    height, crest, (up, down) = rng.uniform(1, 1.6), rng.uniform(0, 0.5), rng.uniform(1.5, 4 if dim == 3 else 12, 2)
    x = np.cumsum([up * height, crest, down * height])
    domain = {"polygon": [[0, 0], [x[2], 0], [x[1], height], [x[0], height]]} | ({"width": 0.7} if dim == 3 else {})
    core = f"abs(x - {x[0]} - {rng.uniform(-0.5, 0.5)} * z) < {rng.uniform(0.03, 0.3)}"
    return rained_on(rng, domain, [core, f"z < {rng.uniform(0.01, 0.1)} * (x - {x[1]})"])


def hillside(rng, dim):
    """Wavy surfaces with a hole under them, a crust, a lens, and a layer that pinches out."""
    size, wave = [3, 0.8, 2] if dim == 3 else [5, 2], rng.uniform(1, 4)
    top = f"2 + {rng.uniform(0, 0.25)} * sin({wave} * x{' + 2 * y' * (dim == 3)}) + {rng.uniform(-0.05, 0.2)} * x"
    angles = np.arange(sides := rng.integers(3, 17)) * 2 * np.pi / sides + rng.random()
    hole = [rng.uniform(1, 2), 0.9] + rng.uniform(0.03, 0.4) * np.column_stack([np.cos(angles), np.sin(angles)])
    domain = {"size": size, "top": top, "bottom": f"0.1 * cos({wave} * x)", "holes": [hole.tolist()]}
    across = " + ((y - 0.3) / 0.4)^2" * (dim == 3)
    regions = [
        f"depth < {rng.uniform(0.02, 0.4)}",
        f"((x - {rng.uniform(0.5, 2.5)}) / 0.7)^2{across} + ((z - 1.2) / {rng.uniform(0.03, 0.3)})^2 < 1",
        f"0.4 + 0.1 * x < z < 0.4 + 0.1 * x + {rng.uniform(0.02, 0.2)} * (x - 1)",
    ]
    return rained_on(rng, domain, [where for where in regions if rng.random() < 0.7])


def star(rng, dim):
    """A polygon with spikes and notches, and a slanting interface."""
    count = rng.integers(4, 12)
    angles, radii = 2 * np.pi * (np.arange(count) + 0.8 * rng.random(count)) / count, rng.uniform(0.4, 1.6, count)
    domain = {"polygon": (radii[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])).tolist()}
    trial = rained_on(rng, domain | ({"width": 0.6} if dim == 3 else {}), [f"z > {rng.normal()} * x"], 0.15)
    trial.data["boundary"] = [boundary("any", "flux", 0.005, name="in")]
    return trial


MAKERS = [series, parallel, two_layers, wall, seam, curved, charny, lattice_wall, lattice_seam, dam, hillside, star]


def attempt(dim, number):
    """A trial's kind, its error (NaN if it has no exact answer, or an excuse), and whether it passed."""
    maker = MAKERS[number % len(MAKERS)]
    trial = maker(np.random.default_rng([dim, number]), dim)
    found = solve(trial.data)
    error = np.nan if trial.exact is None else found["inflow/in"][-1] / trial.exact - 1
    if (
        abs(error) > trial.within
        and trial.excuse
        and any(trial.excuse in text for text in build(trial.data)[1].warnings)
    ):
        error = np.nan
    return maker.__name__, error, not abs(error) > trial.within and found.lost < 1 and np.isfinite(found.flux).all()


def report(dim, first, last):
    for number in range(first, last):
        outcome = attempt(dim, number)
        if world().rank == 0:
            print(number, *outcome, flush=True)
