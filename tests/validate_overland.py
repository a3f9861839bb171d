"""Prints the figures of docs/overland.md. Give an elevation grid in metres, or a made-up valley is used."""

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np
import overland_cases as cases
import tomli_w
from solving import solve
from support import launch
from validate import table


def benchmarks(folder, _):
    rows = []
    planes = [(name, cases.plane(folder, *keys), cases.widened(1)) for name, keys in cases.PLANES.items()]
    for name, data, scale in (*planes, ("tilted_V", cases.tilted_v(folder), 1)):
        minutes, discharge, _, work = cases.hydrograph(data)
        rows.append((name, *(f"{gap:.1%}" for gap in cases.gaps(name, minutes, scale * discharge)), work.steps))
    minutes, discharge, _, work = cases.hydrograph(cases.tilted_v(folder, bank=0))
    rows.append(("without banks", *(f"{gap:.1%}" for gap in cases.gaps("tilted_V", minutes, discharge)), work.steps))
    table(("Case", "Largest gap", "Mean gap", "Steps"), *rows)
    rows = []
    for cell, settings in ((10, {}), (10, {"tolerance": 3e-6}), (5, {}), (2.5, {})):
        data = cases.plane(folder, *cases.PLANES["slab"], cell=cell)
        minutes, discharge, last, _ = cases.hydrograph(data | {"time": data["time"] | settings})
        discharge, volume = cases.widened(discharge, cell), cases.widened(last["outlets/foot/volume"], cell)
        around = np.argmax(discharge > 2.5) + np.array([-1, 0])
        arrival = np.interp(2.5, discharge[around], minutes[around])
        rows.append((f"{cell} m {settings}", f"{arrival:.1f}", f"{discharge.max():.2f}", f"{volume:.0f}"))
    table(("Slab", "Passes 2.5 m3/min", "Peak", "Outflow"), *rows)


def command(folder, name, data, ranks=1, *options):
    """Run a case as a user would, and print what it took and gave."""
    (folder / f"{name}.toml").write_text(tomli_w.dumps(data))
    began = time.perf_counter()
    arguments = "-m", "parrichards", f"{name}.toml", *(options or ["--overwrite"])
    done = launch(ranks, *arguments, cwd=folder, timeout=3600)
    print(f"{name}, {ranks} ranks: {time.perf_counter() - began:.1f} s\n{done.stdout}{done.stderr}", flush=True)


def valley(folder, cells, cell):
    """A winding valley that falls to the south, with side valleys and a rough surface that has pits."""
    x, y = (np.indices((cells, cells)) + 0.5) * cell
    across = np.abs(x - cells * cell / 2 - 30 * np.sin(y / 70))
    z = 500 + 0.04 * y + 0.12 * across + 2 * np.sin(y / 25) * np.tanh(across / 50)
    return cases.grid_file(folder / "valley.asc", z + np.random.default_rng(0).normal(0, 0.03 * cell, z.shape), cell)


def storm(folder, options):
    command(folder, "storm", cases.catchment(options.grid or valley(folder, 56, 5)))


def layers(folder, options):
    """Each hydrograph is also left in the folder, as minutes and m3/min."""
    ground, curves, minutes = options.grid or valley(folder, 56, 5), {}, np.arange(241.0)
    for split in options.splits:
        steps, discharge, last, work = cases.hydrograph(cases.catchment(ground, split))
        curves[10 * split] = np.interp(minutes, steps, discharge), last["outlets/rim/volume"], work
        np.savetxt(folder / f"layers-{10 * split}.csv", np.c_[steps, discharge], delimiter=",")
    finest, rows = curves[10 * options.splits[-1]][0], []
    for count, (curve, volume, work) in curves.items():
        gap = np.abs(curve - finest) / finest.max()
        rows.append((count, f"{volume:.0f}", f"{curve.max():.2f}", f"{gap.max():.1%}", f"{gap.mean():.1%}", work.steps))
    table(("Layers", "Runoff", "Peak", "Largest gap to the finest", "Mean gap", "Steps"), *rows)


def year(folder, options):
    """Made-up daily weather: rain on three days in ten, with a long tail, and a demand that follows the seasons."""
    random, days = np.random.default_rng(1), np.arange(365)
    rain = (random.random(365) < 0.3) * random.gamma(0.6, 12, 365)
    demand = 2.2 - 1.8 * np.cos(2 * np.pi * days / 365)

    def daily(millimetres):
        return {"time": (1440 * days).tolist(), "value": (millimetres / 1440e3).tolist()}

    roots = {"transpiration": daily(0.7 * demand), "density": "max(0, 1 - depth / 0.6)"}
    roots |= {"h1": -0.1, "h2": -0.25, "h3_high": -2, "h3_low": -8, "h4": -80}
    roots |= {"transpiration_high": "5 mm/d", "transpiration_low": "1 mm/d"}
    data = cases.catchment(options.grid or valley(folder, 56, 5), roots=roots)
    data["boundary"][0] |= {"rain": daily(rain), "evaporation": daily(0.3 * demand)}
    data["time"] = {"end": "365 d", "output": {"every": "73 d"}}
    command(folder, "year", data, 1, *options.flags)


def large(folder, options):
    """A cloudburst on wet ground. It is stopped on two ranks by a wall time, and goes on with three."""
    data = cases.catchment(valley(folder, options.cells, 2), output={"fields": ["head"]})
    data["boundary"][0]["rain"], data["initial"] = cases.storm("120 mm/h", 6), {"head": "depth - 0.5"}
    data["time"] = {"end": 8}
    command(folder, "large", data, 2, "--overwrite", "--wall-time", options.wall_time)
    command(folder, "large", data, 3, "--resume")


def random(folder, options):
    rows = []
    for seed in range(options.first, options.first + options.count):
        ground = cases.grid_file(folder / "rough.asc", cases.rough_ground(seed, (14, 11)), 5)
        found = solve(cases.raw_storm(ground, seed), most_steps=20_000)
        rows.append((seed, cases.unaccounted(found), found.work.steps, found.work.failed_steps))
    table(("Seed", "Water unaccounted for, over the rain", "Steps", "Repeated"), *rows)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (benchmarks, random, storm, layers, year, large)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    parser.add_argument("grid", nargs="?", type=lambda path: Path(path).resolve())
    parser.add_argument("--folder", type=Path, help="keep the cases and results here")
    parser.add_argument("--splits", type=int, nargs="+", default=[1, 2, 4, 8], help="layers: parts of each layer")
    parser.add_argument("--resume", dest="flags", action="append_const", const="--resume", default=[], help="year")
    parser.add_argument("--cells", type=int, default=680, help="large: along each side")
    parser.add_argument("--wall-time", default="100", help="large: seconds on two ranks")
    parser.add_argument("--first", type=int, default=0, help="random: the first seed")
    parser.add_argument("--count", type=int, default=40, help="random: how many")
    chosen = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        parts[chosen.part]((chosen.folder or Path(scratch)).resolve(), chosen)
