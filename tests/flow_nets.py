"""Steady flows with exact stream functions, as cases. Run this file to print how far the drawn lines are from them."""

import tempfile
from pathlib import Path

import numpy as np

import parrichards
from parrichards.results.flow_lines import flow_lines
from parrichards.results.sections import section

SOIL = {"model": "gardner", "theta_r": 0.05, "theta_s": 0.4, "alpha": 1, "Ks": 1}
STEADY = {"units": {"length": "m", "time": "d"}, "soil": [SOIL], "initial": {"steady": True}, "time": {"end": 1e-3}}
FOCUS = 2.0  # the height of Kozeny's parabola above the edge of the drain, and so its discharge for Ks = 1


def held(side, total_head, **more):
    return {"side": side, "type": "head", "value": f"{total_head} - z", **more}


def kozeny(x, z):
    """The total head and the stream function, from x + i z = (H + i psi)^2 / (2 FOCUS)."""
    root = np.sqrt(2 * FOCUS * (x + 1j * abs(z)))
    return root.real, root.imag


def under_a_weir(x, z):
    """A floor from x = -1 to 1 on a half space, with a drop in head of pi: x + i z = cos(H + i psi)."""
    potential = np.arccos(x + 1j * np.minimum(z, -1e-300))
    return potential.real, abs(potential.imag)


WEIR_HEAD = "1 + acos(clip((hypot(x + 1, z) - hypot(x - 1, z)) / 2, -1, 1))"


# Each has a case, its stream function, and its whole inflow.
FLOWS = {
    "Toth's basin": (
        {"domain": {"size": [4, 2]}, "boundary": [held("top", "4 + cos(pi * x / 4)")]},
        lambda x, z: np.sin(np.pi * x / 4) * np.sinh(np.pi * z / 4) / np.cosh(np.pi / 2),
        np.tanh(np.pi / 2),
    ),
    "under a weir": (
        {
            "domain": {"size": [5, 2.5], "origin": [-2.5, -2.5]},
            "boundary": [held("any", WEIR_HEAD, where="z < 0 or abs(x) > 1")],
        },
        lambda x, z: under_a_weir(x, z)[1],
        2 * under_a_weir(2.5, -2.5)[1] - np.arcsinh(2.5),  # some leaves by the base, and comes in again
    ),
    "refraction at a tenfold contrast": (
        {
            "domain": {"size": [4, 2]},
            "soil": [SOIL, SOIL | {"Ks": 0.1, "where": "z > 1"}],
            "boundary": [held("any", "5 - 0.2 * x + where(z > 1, 1, 0.1) * (z - 1)")],
        },
        lambda x, z: 0.1 * x + np.where(z > 1, 0.02, 0.2) * (z - 1),
        0.62,
    ),
    "axisymmetric stagnation": (
        {
            "domain": {"size": [2, 2], "axisymmetric": True},
            "boundary": [held("any", "9 + z^2 - x^2 / 2", where="x > 0 and z > 0")],
        },
        lambda x, z: 2 * np.pi * x**2 * z,
        16 * np.pi,
    ),
    "Kozeny's dam": (
        {
            "domain": {"size": [10, 6.5], "origin": [-2, 0]},
            "boundary": [
                held("right", f"sqrt({FOCUS} * (hypot(x, z) + x))", where="z < 6"),
                {"side": "bottom", "type": "seepage", "where": "x < 0"},
            ],
        },
        lambda x, z: kozeny(x, z)[1],
        FOCUS,
    ),
}


def solve(name, layout, across, folder):
    """On about so many intervals across the section."""
    tables = STEADY | FLOWS[name][0]
    tables["nodes"] = {"spacing": (spacing := tables["domain"]["size"][0] / across), "layout": layout}
    if name == "Kozeny's dam":  # it has no capillary fringe, so ours shrinks with the spacing
        tables["soil"] = [SOIL | {"alpha": 5 / spacing}]
    return parrichards.run(parrichards.build_case(tables), Path(folder) / f"{name}, {layout}, {across}.h5")


def distance_off(stream, line):
    """The farthest that a line strays from the exact streamline through its middle point."""
    (x, z), step = line.T, 1e-6
    slope = np.hypot(stream(x + step, z) - stream(x, z), stream(x, z - step) - stream(x, z)) / step
    return (abs(stream(x, z) - stream(*line[len(line) // 2])) / slope).max()


def errors(name, result, across):
    """How far the lines stray, in node spacings, and the relative error in the flow between them."""
    tables, stream, discharge = FLOWS[name]
    found = flow_lines(section(result), result.times[-1], 10)
    assert len(found.lines) == 9, len(found.lines)
    off = max(distance_off(stream, line) for line in found.lines)
    return off * across / tables["domain"]["size"][0], 10 * found.spacing / discharge - 1


def gap_to_parabola(line):
    """The largest distance from Kozeny's phreatic line, x = (z^2 - FOCUS^2) / (2 FOCUS)."""
    x, z = line[:, 0], line[:, -1]
    return (abs(x - (z**2 - FOCUS**2) / (2 * FOCUS)) / np.hypot(1, z / FOCUS)).max()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        for name in FLOWS:
            for layout in ("lattice", "scattered"):
                for across in (40, 80):
                    result = solve(name, layout, across, folder)
                    row = "lines {:.2f} spacings off, flow {:+.1%}".format(*errors(name, result, across))
                    if name == "Kozeny's dam":
                        (line,) = result.phreatic_lines()
                        row += f", phreatic line {gap_to_parabola(line[line[:, 0] >= 0]):.3f} m off"
                        row += f", and {gap_to_parabola(line):.3f} m over the drain"
                    print(f"{name}, {layout}, {across} across: {row}", flush=True)
