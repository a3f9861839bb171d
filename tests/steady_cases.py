"""Seeded dams with cores, shells, chimney and toe drains and wells, for the steady search. Metres and days."""

import numpy as np
from solving import boundary, case, solve

FILLS = ["silt", "silt loam", "loam", "sandy loam", "clay loam", "sandy clay loam"]
FEATURES = ("shell", "core", "chimney", "toe drain", "well", "rain")


def dam(seed):
    """Its features follow from the seed in turn, and every seventh is a solid."""
    rng = np.random.default_rng([3, seed])
    height, slope = rng.uniform(5, 14), rng.uniform(1.8, 3)
    crest, toe = slope * height + 4, 2 * slope * height + 4
    features = {FEATURES[seed % len(FEATURES)], str(rng.choice(FEATURES))}
    sand = {"class": "sand", "Ks": 10 ** rng.uniform(0.8, 2)}
    zones = {
        "shell": sand | {"where": f"x > {crest}"},
        "core": {
            "class": str(rng.choice(["clay", "silty clay"])),
            "where": f"abs(x - {crest - 2}) < 2 + ({height} - z) / 5",
        },
        "chimney": sand | {"where": f"x > {crest + 1} and (x < {crest + 3.5} or z < 1.2)"},
        "toe drain": sand | {"where": f"x - z > {0.8 * toe}"},
    }
    soils = [{"class": str(rng.choice(FILLS))}, *(zone for name, zone in zones.items() if name in features)]
    land = {"type": "atmosphere", "rain": 10 ** rng.uniform(-3.5, -2.5)} if "rain" in features else {"type": "seepage"}
    sides = [
        boundary("top", "water-level", rng.uniform(0.6, 0.9) * height, name="reservoir", where=f"x < {crest - 4}"),
        {"name": "toe", "side": "top", "where": f"x > {crest}", **land},
    ]
    domain, spacing, along = {"polygon": [[0, 0], [toe, 0], [crest, height], [crest - 4, height]]}, height / 12, []
    if seed % 7 == 6:
        domain, spacing, along = domain | {"width": height / 2}, height / 7, [height / 4]
    wells = [{"at": [0.9 * crest, *along, 0.1 * height], "discharge": -0.01}] if "well" in features else []
    data = case([], [], soils, {"steady": True}, sides, 1, source=wells)
    return data | {"domain": domain, "nodes": {"spacing": spacing}}


def against_a_long_run(data):
    """The gaps in discharge and in positive head, and the search's iterations over the long run's."""
    found = solve(data)
    long = solve(data | {"initial": {"water_table": 0}, "time": {"end": 1e5}})
    discharge = found["rate/reservoir"][0] / long["rate/reservoir"][-1] - 1
    head = np.abs(np.maximum(found.head[0], 0) - np.maximum(long.head[-1], 0)).max()
    return abs(discharge), head, found.work.nonlinear_iterations / long.work.nonlinear_iterations
