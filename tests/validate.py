"""Prints the tables of docs/validation.md. Give the names of the parts to run, or none for all."""

import sys
import tempfile
from pathlib import Path

import numpy as np
from field_cases import dam_excess, vauclin_error
from hard_cases import NAMED, TEXTURES, ponded, random_case, storm
from pressure_cases import column, gaps, section, watch
from solving import rms, solve
from steady_cases import against_a_long_run, dam
from support import REFERENCE
from validation.test_analytic import column_errors, orders, step_errors, tracy_errors
from validation.test_references import LIMITS, scores

import parrichards


def table(*rows):
    for cells in (rows[0], ["---"] * len(rows[0]), *rows[1:]):
        print("|", " | ".join(f"{c:.1e}" if isinstance(c, float) else str(c) for c in cells), "|", flush=True)
    print()


def references():
    rows = []
    for name in LIMITS:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "result.h5")
            parrichards.run(parrichards.load_case(REFERENCE / name / "case.toml"), path)
            rows.append((name, *scores(name, path)))
    table(("Case", "Worst RMSE of theta", "Worst gap in a flow", "Water lost"), *rows)


def exact():
    studies = {
        "Tracy, 2D, 17^2 to 129^2 nodes": tracy_errors(2, [17, 33, 65, 129]),
        "Tracy, 3D, 13^3 to 49^3 nodes": tracy_errors(3, [13, 25, 49]),
        "Fixed steps, 0.04 to 0.005 d": step_errors([0.04, 0.02, 0.01, 0.005]),
    }
    rows = [(name, e[0], e[-1], ", ".join(f"{order:.2f}" for order in orders(e))) for name, e in studies.items()]
    table(("Study", "First RMSE", "Last RMSE", "Order at each halving"), *rows)
    layers = {"one layer": (1.0,), "two layers": (10.0, 1.0)}
    rows = [
        (name, *(column_errors(Ks, 401, time).max() for time in ({}, {"tolerance": 1e-7})))
        for name, Ks in layers.items()
    ]
    table(("Srivastava and Yeh, 401 nodes", "Worst RMSE", "With a tolerance of 1e-7"), *rows)


def tables():
    layouts = {"lattice": {"spacing": 2.5}, "cloud": {"spacing": 2.5, "layout": "scattered"}}
    table(
        ("Vauclin, 2.5 cm spacing", "RMS gap"), *((name, f"{vauclin_error(n):.1f} cm") for name, n in layouts.items())
    )
    rows = [
        (f"{length} m", f"{dam_excess(length, {'count': [161, 193]}):+.1%}") for length in (0.2, 0.05, 0.0125, 0.004)
    ]
    table(("Capillary length", "Discharge against Charny's"), *rows)


def hard():
    soils = [{"class": texture, "model": model} for texture in TEXTURES for model in ("van-genuchten", "brooks-corey")]
    groups = {"Named": list(NAMED.values()), "Textures": [make(soil) for soil in soils for make in (ponded, storm)]}
    rows = []
    for name, cases in groups.items():
        runs = [solve(data) for data in cases]
        tight = [solve(data | {"time": data["time"] | {"tolerance": 1e-5}}) for data in cases]
        gaps = [max(map(rms, one.theta - other.theta)) for one, other in zip(runs, tight, strict=True)]
        rows.append((name, len(runs), *effort(runs), float(np.median(gaps)), max(gaps)))
    table(
        ("Cases", "Count", "Steps", "Steps redone", "Worst share of the allowed loss", "Median step error", "Worst"),
        *rows,
    )


def effort(runs):
    counts = (sum(getattr(run.work, key) for run in runs) for key in ("steps", "failed_steps"))
    return *counts, f"{max(run.lost for run in runs):.2f}"


def random():
    samples = {seeds: finished(seeds) for seeds in (range(1000), range(10_000, 11_000))}
    rows = [(f"{seeds[0]} to {seeds[-1]}", len(runs), *effort(runs)) for seeds, runs in samples.items()]
    table(("Seeds", "Finished", "Steps", "Steps redone", "Worst share of the allowed loss"), *rows)
    return any(len(runs) < len(seeds) or max(run.lost for run in runs) > 1 for seeds, runs in samples.items())


def finished(seeds):
    runs = []
    for seed in seeds:
        try:
            runs.append(solve(random_case(seed), most_steps=20_000))
        except (parrichards.ParrichardsError, AssertionError) as error:
            print(f"Seed {seed}: {error}", flush=True)
    return runs


def pressure():
    """Returns whether any run left the range of its total heads by a centimetre."""
    rows, broken = [], False
    for make, count in ((column, 500), (section, 100)):
        found = []
        for seed in range(count):
            data, low, high = make(seed)
            run, finer = watch(data), watch(data, 3e-6)
            found.append((max(run.excess(low, high), finer.excess(low, high)), *gaps(run, finer)))
        for name, values in zip(
            ("Beyond the range, m", "Gap in head, m", "Gap in rate"), np.transpose(found), strict=True
        ):
            rows.append((f"{count} {make.__name__}s", name, *np.percentile(values, [50, 90, 99, 100]), values.argmax()))
        broken |= max(excess for excess, _, _ in found) > 0.01
    table(("Cases", "Largest in a run", "Median", "90%", "99%", "Worst", "Its seed"), *rows)
    return broken


def steady():
    found = np.array([against_a_long_run(dam(seed)) for seed in range(28)])
    names = "Gap in discharge", "Gap in head, m", "Iterations over the long run's"
    table(("28 dams", "Median", "Worst"), *zip(names, np.median(found, axis=0), found.max(axis=0), strict=True))
    return found[:, 2].max() > 2


if __name__ == "__main__":
    parts = {part.__name__: part for part in (references, exact, tables, hard, random, pressure, steady)}
    if not set(sys.argv[1:]) <= set(parts):
        sys.exit(f"{__doc__} The parts are: {', '.join(parts)}.")
    failures = [parts[name]() for name in sys.argv[1:] or parts]
    sys.exit(any(failures))
