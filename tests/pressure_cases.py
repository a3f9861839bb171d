"""Seeded columns and sections with water tables, layers and moving levels. Metres and days.

No source or flux drives any of them, so the total head must stay within the range of its initial and boundary values.
"""

from dataclasses import dataclass

import numpy as np
from hard_cases import TEXTURES, series
from solving import boundary, case, start

from parrichards.parallel.startup import world


def _soils(rng, count):
    model = str(rng.choice(["van-genuchten"] * 3 + ["brooks-corey"]))
    elastic = {"Ss": 10 ** rng.uniform(-5, -3)} if rng.random() < 0.2 else {}
    return [{"class": str(rng.choice(TEXTURES)), "model": model} | elastic for _ in range(count)]


def _level(rng, start, low, high, end):
    """A flood wave, a tide or a sudden change; and the lowest and highest value that it takes."""
    peak, kind = rng.uniform(low, high), rng.integers(3)
    if kind == 0:
        times = [0, *np.sort(rng.uniform(0.05, 0.9, 2)) * end]
        return series(times, [start, peak, start], interpolate="linear"), start, peak
    if kind == 1:
        period = end / rng.uniform(1, 3)
        return f"{start} + ({peak - start}) * sin(pi * t / {period})^2", start, peak
    return series([0, rng.uniform(0.1, 0.7) * end], [start, peak]), start, peak


def column(seed):
    """The case, and the lowest and highest of its initial and boundary total heads."""
    rng = np.random.default_rng([1, seed])
    height, end = rng.uniform(2, 10), 10 ** rng.uniform(0.5, 1.7)
    soils = _soils(rng, rng.integers(2, 5))
    for soil, base in zip(soils[1:], np.sort(rng.uniform(0.1, 0.9, len(soils) - 1)), strict=True):
        soil["where"] = f"z > {base * height}"
    table = rng.uniform(0.1, 0.8) * height
    levels, sides, kind = [table], [], rng.integers(5)
    if kind < 3:
        pond = rng.uniform(0, 0.3)
        sides.append(boundary("top", "head", pond))
        levels.append(height + pond)
    elif kind == 3:
        flood, *reached = _level(rng, height - 0.5, height + 0.1, height + 2, end)
        sides.append(boundary("top", "water-level", flood))
        levels += reached
    if kind == 4 or rng.random() < 0.6:
        aquifer, *reached = _level(rng, table, 0, height + (1 if kind == 4 else 0), end)
        leaky = {"conductance": 10 ** rng.uniform(-2, 0)} if rng.random() < 0.25 else {}
        sides.append(boundary("bottom", "leaky" if leaky else "head", aquifer, **leaky))
        levels += reached
    time = {"output": {"every": end / 10}}
    return case([height], [101], soils, {"water_table": table}, sides, end, time=time), min(levels), max(levels)


def section(seed):
    """A levee on a foundation, on scattered nodes; or a layered river bank with a lens, on a lattice."""
    rng = np.random.default_rng([2, seed])
    end, height, soils = 10 ** rng.uniform(0, 1.5), rng.uniform(3, 6), _soils(rng, 3)
    if seed % 2:
        width, table = rng.uniform(8, 20), rng.uniform(0.2, 0.6) * height
        soils[1]["where"] = f"z > {rng.uniform(0.3, 0.8) * height}"
        soils[2]["where"] = f"((x - {width / 4}) / {width / 5})^2 + ((z - {height / 2}) / {height / 6})^2 < 1"
        river, *reached = _level(rng, table, 0.1 * height, height, end)
        sides = [boundary("left", "water-level", river), boundary("right", "water-level", table)]
        shape = {"domain": {"size": [width, height]}, "nodes": {"count": [25, 17]}}
    else:
        run, table = rng.uniform(1.5, 3) * height, -rng.uniform(0, 1)
        toe = 2 * run + 3
        corners = [[-4, -3], [toe + 4, -3], [toe + 4, 0], [toe, 0], [run + 3, height], [run, height], [0, 0], [-4, 0]]
        soils[1]["where"] = "z < 0"
        soils[2]["where"] = f"abs(x - {run + 1.5}) < 1.2 and z > 0" if rng.random() < 0.5 else "z < -1.5"
        river, *reached = _level(rng, table, 0.4 * height, 0.95 * height, end)
        sides = [
            boundary("top", "water-level", river, name="river", where=f"x < {run}"),
            boundary("top", "seepage", name="land", where=f"x > {run + 3}"),
        ]
        shape = {"domain": {"polygon": corners}, "nodes": {"spacing": 0.75}}
    data = case([], [], soils, {"water_table": table}, sides, end, time={"output": {"every": end / 10}})
    return data | shape, min(reached), max(reached)


@dataclass
class Watched:
    """A run that was watched at every step."""

    lowest: float  # total head, at any node and step
    highest: float
    z: np.ndarray
    probes: np.ndarray  # (steps, probes) their heads
    head: np.ndarray  # (outputs, own nodes), without the start
    rates: np.ndarray  # (outputs, boundaries)
    lost: float  # the balance's largest error at an output, over the water moved
    shortest: float  # step
    work: object

    def excess(self, low, high):
        return max(low - self.lowest, self.highest - high, 0.0)


def watch(data, tolerance=None, most_steps=50_000):
    checked, network, scheme = start(data | {"time": data["time"] | ({"tolerance": tolerance} if tolerance else {})})
    z, paths = network.coordinates[: network.halo.own, -1], [column.path for column in scheme.columns]
    lowest, highest, shortest, heads, rows, probes = np.inf, -np.inf, np.inf, [], [], []
    probed = [path.endswith("/head") for path in paths]
    try:
        for time in checked.time.outputs[1:]:
            while (before := scheme.time) < time:
                scheme.advance(time)
                assert scheme.work.steps <= most_steps, f"still at t = {scheme.time} after {scheme.work}"
                head = scheme.save().nodal["head_0"]
                lowest, highest = min(lowest, (head + z).min()), max(highest, (head + z).max())
                shortest = min(shortest, scheme.time - before)
                probes.append(scheme.record()[probed] if any(probed) else ())
            heads.append(head.copy())
            rows.append(scheme.record())
    finally:
        scheme.close()

    def columns(prefix):
        return np.array(rows)[:, [path.startswith(f"balance/{prefix}") for path in paths]]

    moved = max(abs(columns("inflow/")).max(), 1e-4 * columns("storage").max())
    lowest, highest = min(world().allgather(lowest)), max(world().allgather(highest))
    lost = abs(columns("error")).max() / moved
    return Watched(lowest, highest, z, np.array(probes), np.array(heads), columns("rate/"), lost, shortest, scheme.work)


def gaps(one, finer):
    """The largest gaps at any output: in a positive head, and in a boundary's rate over the largest rate."""
    head = abs(np.maximum(one.head, 0) - np.maximum(finer.head, 0)).max()
    return head, abs(one.rates - finer.rates).max() / max(abs(finer.rates).max(), 1e-9)
