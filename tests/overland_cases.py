"""Cases with overland flow whose answers are known from outside, in metres and minutes."""

import re
from pathlib import Path

import numpy as np
from solving import start

SEALED = {"name": "paving", "model": "gardner", "theta_r": 0.05, "theta_s": 0.4, "alpha": 2.0, "Ks": 1e-13}


def storm(rate, until):
    return {"time": [0, until], "value": [rate, 0]}


def case(domain, nodes, soils, initial, top, end, every=None, **tables):
    """`top` has the keys of the atmosphere."""
    return {
        "units": {"length": "m", "time": "min"},
        "domain": domain,
        "nodes": nodes,
        "soil": soils,
        "initial": initial,
        "boundary": [{"side": "top", "type": "atmosphere", **top}],
        **tables,
        "time": {"end": end, "output": {"every": every or end}, **tables.get("time", {})},
    }


def level_yard(size, count, outlet, **tables):
    """Rain of 1 mm/min on level paving with n = 0.03, until the flow is steady."""
    top = {"rain": 1e-3, "manning": 0.03}
    return case({"size": size}, {"count": count}, [SEALED], {"head": 0}, top, 600, outlet=[outlet], **tables)


def backwater(x, length, brink):
    """The yard's steady depth. With r x = d^(5/3) sqrt(-d') / n, d^(13/3) = brink^(13/3) + 13/9 (n r)^2 (L^3 - x^3)."""
    return (brink ** (13 / 3) + 13 / 9 * (0.03 * 1e-3 / 60) ** 2 * (length**3 - np.asarray(x) ** 3)) ** (3 / 13)


def grid_file(path, z, cell):
    """Write elevations [x, y] as an ESRI grid. NaN is no data."""
    head = f"ncols {z.shape[0]}\nnrows {z.shape[1]}\nxllcorner 0\nyllcorner 0\ncellsize {cell}\nNODATA_value -9999"
    np.savetxt(path, np.nan_to_num(z.T[::-1], nan=-9999), "%.10g", header=head, comments="")
    return str(path)


def plane(folder, Ks, table, slab=False, cell=10):
    """Maxwell et al.'s (2014) plane, 400 m long. It is two cells wide here, so `widened` scales its discharge."""
    x = np.arange(cell / 2, 400, cell)
    ground = grid_file(folder / "plane.asc", np.outer(0.0005 * (400 - x), [1, 1]), cell)
    soil = {"name": "soil", "model": "van-genuchten", "theta_r": 0.08, "theta_s": 0.4, "alpha": 1, "n": 2, "Ss": 5e-4}
    crust = soil | {"name": "slab", "where": "depth < 0.05 and 150 < x < 250", "Ks": 6.94e-6}
    return case(
        {"top": ground, "bottom": "top - 5"},
        {"layers": {"first": 0.002, "growth": 1.12}},
        [soil | {"Ks": Ks}, *[crust] * slab],
        {"head": f"depth - {table}"},
        {"rain": storm(3.3e-4, 200), "manning": 0.01986},
        300,
        outlet=[{"name": "foot", "side": "right"}],
    )


PLANES = {
    "saturation_excess_0.5m": (6.94e-4, 0.5),
    "saturation_excess_1m": (6.94e-4, 1),
    "infiltration_excess": (6.94e-5, 1),
    "infiltration_excess_low_Ks": (6.94e-6, 1),
    "slab": (6.94e-4, 1, True),
}


def widened(discharge, cell=10):
    """For the plane's whole 80 m."""
    return discharge * 80 / (2 * cell)


def tilted_v(folder, cell=10, bank=1.0):
    """Two sealed planes fall at 0.05 to a channel 20 m wide, and all falls at 0.02 to its outlet.

    In the reference the channel never floods the planes, so here it lies in banks.
    """
    x, y = np.meshgrid(np.arange(cell / 2, 1620, cell), np.arange(cell / 2, 1000, cell), indexing="ij")
    across = np.abs(x - 810) - 10
    ground = grid_file(folder / "tilted-v.asc", 0.02 * y + np.where(across > 0, bank + 0.05 * across, 0), cell)
    return case(
        {"top": ground, "bottom": "top - 0.1"},
        {"layers": 1},
        [SEALED],
        {"head": 0},
        {"rain": storm(1.8e-4, 90), "manning": "where(abs(x - 810) < 10, 0.15, 0.015)"},
        180,
        outlet=[{"name": "foot", "side": "front", "where": "abs(x - 810) < 10"}],
    )


def hydrograph(data):
    """The times of all steps, the discharge of all outlets at each, the last row by its columns, and the work."""
    checked, _, scheme = start(data)
    try:
        rows = [scheme.record()]
        for time in checked.time.outputs:
            while scheme.time < time:
                scheme.advance(time)
                rows.append(scheme.record())
    finally:
        scheme.close()
    columns = dict(zip((column.path for column in scheme.columns), np.transpose(rows), strict=True))
    discharge = sum(values for path, values in columns.items() if path.endswith("/discharge"))
    return columns["balance/time"], discharge, {path: values[-1] for path, values in columns.items()}, scheme.work


def reference(name):
    """Its minutes and discharges."""
    path = Path(__file__).parent / "overland/hydrographs.csv"
    table = np.genfromtxt(path, delimiter=",", skip_header=3, names=True, deletechars="")
    known = np.isfinite(table[name])
    return table["time"][known], table[name][known]


def gaps(name, time, discharge):
    """The largest and the mean gap to a reference hydrograph, as shares of its peak."""
    minutes, expected = reference(name)
    gap = np.abs(np.interp(minutes, time, discharge) - expected) / expected.max()
    return gap.max(), gap.mean()


def catchment(ground, split=1, **tables):
    """Three hours of 30 mm/h on loam over clay loam. Each of the ten layers is cut into `split`."""
    depths = np.cumsum([0, *np.repeat([0.02, 0.03, 0.05, 0.08, 0.12, 0.2, 0.3, 0.4, 0.4, 0.4], split) / split])
    soil = {"model": "van-genuchten", "Ss": 1e-5}
    loam = soil | {"name": "loam", "theta_r": 0.078, "theta_s": 0.43, "alpha": 3.6, "n": 1.56, "Ks": "0.0104 m/h"}
    below = soil | {"name": "clay loam", "theta_r": 0.095, "theta_s": 0.41, "alpha": 1.9, "n": 1.31, "Ks": "0.0026 m/h"}
    return case(
        {"top": str(ground), "bottom": "top - 2"},
        {"layers": depths.round(10).tolist()},
        [loam, below | {"where": "depth > 0.5"}],
        {"head": "depth - 1"},
        {"rain": storm(5e-4, 180), "manning": 0.1},
        240,
        **tables,
    )


def rough_ground(seed, shape=(9, 7)):
    """Elevations in whole decimetres, so with flats and pits, and with cells that have no data."""
    random = np.random.default_rng(seed)
    x, y = np.indices(shape)
    z = np.round(100 + random.uniform(0, 0.1) * x + random.uniform(-0.1, 0.1) * y + random.normal(0, 0.1, shape), 1)
    return np.where(random.random(shape) < 0.1, np.nan, z)


def raw_storm(ground, seed, **tables):
    """A storm and then sunshine on a grid as it is, with a soil, a roughness and hollows picked by the seed."""
    random = np.random.default_rng(seed)
    corey = {"model": "brooks-corey", "theta_r": 0.04, "theta_s": 0.4, "h_d": -0.15, "lambda": 0.5, "Ks": "5 mm/h"}
    soils = [{"class": "loam"}, corey, {"class": "clay"}, {"class": "silt loam", "Ss": 1e-4}]
    top = {
        "rain": storm(random.uniform(6e-4, 2e-3), 60),
        "evaporation": {"time": [0, 60], "value": [0, 1e-5]},
        "manning": 10 ** random.uniform(-1.8, -0.5),
        "max_ponding": random.choice([0, 0.002]),
    }
    domain, nodes = {"top": ground, "bottom": "top - 0.5"}, {"layers": {"first": 0.02, "growth": 1.6}}
    initial = {"head": f"depth - {random.uniform(0.2, 1.5)}"}
    return case(domain, nodes, [{"name": "soil", **soils[seed % 4]}], initial, top, 180, 60, **tables)


def unaccounted(solution):
    """Rain less runoff, evaporation and the gain of soil and ponds, over the rain. The soil's is from its fields."""
    gain = (solution.theta[-1] - solution.theta[0]) @ solution.volume + np.diff(solution["surface/top/ponded"]).sum()
    left = sum(values[-1] for name, values in solution.columns.items() if re.fullmatch("outlets/.*/volume", name))
    rain = solution["surface/top/rain"][-1]
    return abs(rain - left - solution["surface/top/evaporation"][-1] - gain) / rain
