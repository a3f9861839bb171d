"""Cases with overland flow whose answers are known from outside, in metres and minutes."""

import numpy as np

SEALED = {"name": "paving", "model": "gardner", "theta_r": 0.05, "theta_s": 0.4, "alpha": 2.0, "Ks": 1e-13}
LOAM = {"name": "loam", "class": "loam"}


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
