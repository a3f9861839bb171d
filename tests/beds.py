"""Flow through dipping and folded beds with exact answers, for the tests and `run/validate-lrbf`."""

import tempfile
from contextlib import contextmanager, nullcontext
from functools import cache
from pathlib import Path
from unittest import mock

import numpy as np
from solving import CLAY, COREY, GARDNER, LOAM, SAND, boundary, case, solve

from parrichards.case.expressions.parse import parse
from parrichards.case.expressions.tree import evaluate
from parrichards.parallel.startup import world


def tensor(anisotropy, dip, direction=90, dim=3):
    """By rotating level beds, first down towards +y and then clockwise, which is not how the product finds it."""
    from scipy.spatial.transform import Rotation

    turn = Rotation.from_euler("xz", [-dip, -direction], degrees=True).as_matrix()
    axes = {1: [2], 2: [0, 2], 3: [0, 1, 2]}[dim]
    return (turn @ np.diag([anisotropy, anisotropy, 1]) @ turn.T)[np.ix_(axes, axes)]


def value(expression, points, t=0.0):
    names = dict(zip("xz" if points.shape[1] == 2 else "xyz", points.T, strict=True)) | {"t": t}
    return evaluate(parse(expression, list(names)), names)


@contextmanager
def nodes_of(layout, dim, intervals):
    """A `[nodes]` table for the unit box. A user's nodes are "jittered" by 0.3 spacings, or "random" inside."""
    if layout in ("lattice", "scattered"):
        yield {"spacing": 1 / intervals, "layout": layout}
        return
    points, random = np.indices([intervals + 1] * dim).reshape(dim, -1).T / intervals, np.random.default_rng(1)
    inner = ((points > 0) & (points < 1)).all(axis=1)
    shift = random.uniform(-0.3, 0.3, points.shape) / intervals
    anywhere = random.uniform(0.5 / intervals, 1 - 0.5 / intervals, points.shape)
    points[inner] = (points + shift if layout == "jittered" else anywhere)[inner]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(world().bcast(folder)) / "nodes.csv"
        if world().rank == 0:
            np.savetxt(path, points, delimiter=",", header="x,z" if dim == 2 else "x,y,z", comments="")
        world().Barrier()
        yield {"file": str(path)}
        world().Barrier()


def without_cross_terms(off=True):
    return mock.patch("parrichards.flow.equations.cross_terms", return_value=None) if off else nullcontext()


def saturated(dim, nodes, soils, total_head, others=()):
    """Steady flow in the unit box, with this total head wherever the `others` boundaries are not."""
    rim = boundary("any", "head", f"{total_head} + 20 - z", name="rim")
    soils = [GARDNER | soil for soil in soils]
    return solve(case([1] * dim, [], soils, 20, [rim, *others], 1, nodes=nodes), most_steps=200)


def folds(name, a):
    """The dimension, the soil and the total head of a saturated flow with no sources."""
    if name == "waves":  # beds z = -0.15 sin(2 pi x); no water moves sideways
        m = 0.3 * np.pi
        b, wave = np.sqrt(a + m**2), f"{m} * sin(2 * pi * x)"
        head = f"z + {(a - 1) / (4 * np.pi * b)} * log(({b} + {wave}) / ({b} - {wave}))"
        return 2, {"anisotropy": a, "dip": f"atan({m} * cos(2 * pi * x)) * 180 / pi"}, head
    if name == "anticline":  # circles about (0.5, -0.5): r^sqrt(a) sin(angle)
        head = f"(x - 0.5) * ((x - 0.5)^2 + (z + 0.5)^2)^{(np.sqrt(a) - 1) / 2} / {1.5 ** (np.sqrt(a) - 1)}"
        return 2, {"anisotropy": a, "dip": "atan2(x - 0.5, z + 0.5) * 180 / pi"}, head
    if name == "dome":  # spheres about (0.5, 0.5, -0.5): r^p times a first harmonic, with p (p + 1) = 2 a
        p, across = (np.sqrt(1 + 8 * a) - 1) / 2, "hypot(x - 0.5, y - 0.5)"
        beds = {"dip": f"atan2({across}, z + 0.5) * 180 / pi", "dip_direction": "atan2(x - 0.5, y - 0.5) * 180 / pi"}
        return 3, {"anisotropy": a, **beds}, f"(x + 0.5 * y - 0.75) * (hypot({across}, z + 0.5) / 1.5)^{p - 1}"
    return {"isotropic": (2, {}, "sin(pi * x) * exp(pi * (z - 1))"), "isotropic solid": (3, {}, _SOLID)}[name]


_SOLID = "sin(2 * x) * sin(2 * y) * exp(sqrt(8) * (z - 1))"


def fold_error(name, layout, intervals, anisotropy=10):
    """The RMS and the largest error of the inner heads, over the range of the total head; and the solution."""
    dim, soil, head = folds(name, anisotropy)
    with nodes_of(layout, dim, intervals) as nodes:
        found = saturated(dim, nodes, [soil], head)
    exact = value(head, found.points)
    errors = (found.head[-1] + found.z - 20 - exact) / np.ptp(exact)
    errors = errors[(abs(found.points - 0.5) < 0.5 - 1e-9).all(axis=1)]
    return float(np.sqrt(np.mean(errors**2))), float(abs(errors).max()), found


def plume_error(layout, intervals, dim=2):
    """The RMS error of saturation as a wet patch spreads and sinks along dipping beds, over the patch's first height.

    In a Gardner soil S = exp(alpha h) obeys dS/dt = D div(M (grad S + alpha S e_z)), so a Gaussian stays one.
    """
    alpha, M, age, end = GARDNER["alpha"], tensor(10, 30, 60, dim), 0.004, 0.006
    D = GARDNER["Ks"] / alpha / (GARDNER["theta_s"] - GARDNER["theta_r"])
    axes, inverse = "xz" if dim == 2 else "xyz", np.linalg.inv(M)
    away = [f"({axis} - 0.5 + {D * alpha * M[k, -1]:.15f} * t)" for k, axis in enumerate(axes)]
    form = " + ".join(f"{inverse[k, n]:.15f} * {away[k]} * {away[n]}" for k in range(dim) for n in range(dim))
    S = f"0.1 + 0.7 * ({age} / ({age} + t))^{dim / 2} * exp(-({form}) / ({4 * D} * ({age} + t)))"
    soil = GARDNER | {"anisotropy": 10, "dip": 30, "dip_direction": 60}
    rim, first = boundary("any", "head", f"log({S}) / {alpha}"), f"log({S}) / {alpha}".replace(" t)", " 0)")
    with nodes_of(layout, dim, intervals) as nodes:
        time = {"tolerance": 1e-5 * (16 / intervals) ** 3}
        found = solve(case([1] * dim, [], soil, first, [rim], end, nodes=nodes, time=time))
    errors = np.exp(alpha * found.head[-1]) - value(S, found.points, end)
    return float(np.sqrt(found.volume @ errors**2)) / 0.7, found


def strip(nodes, soil, initial, end, Ks):
    """A strip of the surface, from x = 0.3 to 0.5, takes in four times Ks. The section is 1.5 m by 0.5 m."""
    drip = boundary("top", "flux", 4 * Ks, where="0.3 < x < 0.5")
    time = {"output": np.linspace(0, end, 9)[1:].tolist()}
    return solve(case([1.5, 0.5], [], soil, initial, [drip], end, nodes=nodes, time=time), most_steps=3000)


def sheared_front(nodes, soil=SAND, initial=-10, end=0.004, anisotropy=10, dip=35, finest=120):
    """A front in dipping beds: its solution, and the true water content at its nodes.

    Shearing x by Mxz / Mzz for each unit of depth turns the tensor into a level one, and leaves gravity vertical.
    So the truth, away from the walls, is a run with two-point flows alone, on a fine lattice.
    """
    from scipy.interpolate import RegularGridInterpolator

    (xx, xz), (_, zz) = tensor(anisotropy, dip, dim=2)
    found = strip(nodes, soil | {"anisotropy": anisotropy, "dip": dip}, initial, end, soil["Ks"])
    fine = _level_front(tuple(soil.items()), zz, xx - xz**2 / zz, initial, end, finest)
    axes = [np.unique(x) for x in fine.points.T]
    truth = RegularGridInterpolator(axes, fine.theta[-1].reshape(*map(len, axes)))
    return found, truth(np.column_stack([np.maximum(found.points[:, 0] + xz / zz * (0.5 - found.z), 0), found.z]))


@cache
def _level_front(soil, vertical, horizontal, initial, end, finest):
    soil = dict(soil)
    level = soil | {"Ks": soil["Ks"] * vertical, "anisotropy": horizontal / vertical}
    return strip({"spacing": 1 / finest}, level, initial, end, soil["Ks"])


def random_section(seed):
    """A layered section with folded beds, driven by heads alone. Gives the case and the range of its total heads."""
    random = np.random.default_rng(seed)
    width, dim = random.choice([2, 5, 20]).item(), 3 if seed % 10 == 9 else 2
    soils = []
    for k in range(random.integers(1, 4)):
        dip = f"{random.uniform(-50, 50):.1f} + {random.choice([0, 35])} * sin({6 / width} * x + z)"
        beds = {
            "anisotropy": random.choice([0.3, 3, 10, 100]).item(),
            "dip": dip,
            "dip_direction": random.uniform(0, 360),
        }
        where = {"where": f"z > {0.6 * k} + {random.uniform(-0.5, 0.5) / width:.3f} * x"} if k else {}
        soils.append([SAND, LOAM, CLAY, COREY, GARDNER][random.integers(5)] | (beds if k < 2 else {}) | where)
    table, river, pond = random.uniform(-3, 1.5), random.uniform(0.2, 1.9), random.integers(2)
    ends = [boundary("left", "water-level", river), boundary("right", "seepage")]
    ends += [boundary("top", "head", 0, where=f"{0.4 * width} < x < {0.6 * width}")] * pond
    spacing = (2 * width / 500) ** 0.5 if dim == 2 else (2 * width / 700) ** (1 / 3)
    nodes = (
        {"count": [24, 20] if dim == 2 else [10, 5, 12]}
        if seed % 4 < 2
        else {"spacing": spacing, "layout": "scattered"}
    )
    time = {"output": (2 * np.logspace(-3, 0, 7)).tolist()}
    data = case([width, *[1] * (dim - 2), 2], [], soils, {"water_table": table}, ends, 2, nodes=nodes, time=time)
    return data, min(table, river, 0), max(table, river, 2 * pond)
