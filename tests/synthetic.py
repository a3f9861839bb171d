"""Result files written from formulas, as the documented format lays them out."""

from pathlib import Path

import h5py
import numpy as np

AXES = {1: "z", 2: "xz", 3: "xyz"}
CASE = '[[soil]]\nname = "loam"\n[[soil]]\nname = "clay"\nwhere = "z > 0.6"\n'
SQUARE = np.array([(0, 0), (1, 0), (1, 1), (0, 1)], dtype=float)
L_SHAPE = np.array([(0, 0), (1, 0), (1, 0.5), (0.5, 0.5), (0.5, 1), (0, 1)])
HOLE = 0.125 + 0.25 * SQUARE


def linear(points, time):
    return 0.1 + 0.01 * time + points @ [0.03, 0.05, 0.07][: points.shape[1]]


def grid(axes):
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes))


def cloud(dim, count=17):
    """A shaken lattice in the unit box, in no order. Nodes on a side of the box, L_SHAPE or HOLE stay on it."""
    points = grid([np.linspace(0, 1, count)] * dim)
    rng = np.random.default_rng(1)
    free = ~np.isin(points, [0, 0.125, 0.375, 0.5, 1])
    return rng.permutation(points + free * rng.uniform(-0.25, 0.25, points.shape) / (count - 1))


def holed_l(dim, count=17):
    points = cloud(dim, count)
    x, z = points[:, 0], points[:, -1]
    return points[~((x > 0.5) & (z > 0.5)) & ~((abs(x - 0.25) < 0.125) & (abs(z - 0.25) < 0.125))]


def write(path, nodes, theta=linear, times=(0, 1, 2), *, outline=(), name="top", soils=("loam", "clay"), **attributes):
    """`nodes` is a lattice's axes as a tuple, or a cloud's points. The water table is at z = 0.1 + 0.1 t."""
    points = grid(nodes) if isinstance(nodes, tuple) else nodes
    count, dim = points.shape
    attributes = {"status": "complete", "length_unit": "m", "time_unit": "h", "case": CASE} | attributes
    length, time_unit = attributes["length_unit"], attributes["time_unit"]
    volume = length if dim == 1 else f"{length}^{dim}"
    steps = np.append(np.linspace(0, np.nan_to_num(times).max(), 5), [np.nan] * 3)
    with h5py.File(path, "w") as file:

        def put(where, values, units):
            file.create_dataset(where, data=values).attrs["units"] = units

        file.attrs.update({"format_version": 1} | attributes)
        put("nodes/coordinates", points, length)
        put("nodes/volume", np.full(count, 1 / count), volume)
        put("nodes/soil", (points[:, -1] > 0.6).astype("i4"), "1")
        file["nodes/soil"].attrs["names"] = np.array(soils, h5py.string_dtype())
        for axis, values in zip(AXES[dim], nodes if isinstance(nodes, tuple) else (), strict=False):
            put(f"nodes/axes/{axis}", values, length)
        for k, ring in enumerate(outline):
            put(f"domain/holes/{k - 1}" if k else "domain/polygon", ring, length)
        put("time", np.array(times, dtype=float), time_unit)
        put("theta", [theta(points, time) for time in times], "1")
        put("head", [0.1 + 0.1 * time - points[:, -1] for time in times], length)
        put("flux", [time * points * np.arange(1, dim + 1) for time in times], f"{length}/{time_unit}")
        put("balance/time", steps, time_unit)
        put("balance/storage", 0.3 + 0.01 * steps, volume)
        put(f"balance/inflow/{name}", 0.03 * steps, volume)
        put("balance/inflow/bottom", -0.02 * steps, volume)
        put(f"balance/surface/{name}/rain", 0.04 * steps, volume)
        put("balance/error", 1e-12 * steps, volume)
        put(f"probes/{name}/head", -1 + 0.1 * steps, length)
        put(f"probes/{name}/theta", 0.2 + 0.01 * steps, "1")
        put("probes/plane/flow", -0.005 * steps, volume)
        work = {"steps": 1234, "failed_steps": 2, "nonlinear_iterations": 3000, "linear_iterations": 9000}
        file.create_group("solver").attrs.update(work | {"ranks": 2, "solve_seconds": 1.5, "resumed_from": 0.0})
    return Path(path)


def add(path, columns):
    """More columns, each by its path, as a function of the time and its unit."""
    with h5py.File(path, "r+") as file:
        for where, (function, units) in columns.items():
            values = function(file["balance/time"][:])
            if where in file:
                del file[where]
            file.create_dataset(where, data=values).attrs["units"] = units
    return path
