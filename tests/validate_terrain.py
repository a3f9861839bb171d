"""The figures of docs/terrain.md. Fails if one misses its limit."""

import sys
import tempfile
from pathlib import Path

from hillslopes import darcy_error, harmonic_error, infiltration_error, range_overshoot


def figures(folder):
    for layers, options in ((200, {}), (50, {}), (200, {"azimuth": 30}), (200, {"spacing": 0.1, "columns": 81})):
        error = infiltration_error(folder, 35, layers, **options)
        yield f"Infiltration at 35 degrees, {layers} layers {options}", error, 2e-3 * 200 / layers
    for degrees, spacing in ((35, 0.25), (35, 10), (35, 2500), (60, 0.25), (60, 10)):
        yield f"Darcy at {degrees} degrees, columns {spacing} m", darcy_error(folder, degrees, spacing)[0], 5e-3
    yield "Darcy, two anisotropic horizons", darcy_error(folder, 35, 5, anisotropy=4, contrast=100)[0], 5e-3
    for intervals in (16, 32, 64):
        yield f"Harmonic head, {intervals} intervals", harmonic_error(folder, intervals), 4 / intervals**2
    for seed in range(30):
        yield f"Overshoot in closed hill {seed}, m", range_overshoot(folder, seed), 1e-3


if __name__ == "__main__":
    missed = False
    with tempfile.TemporaryDirectory() as name:
        for label, error, limit in figures(Path(name)):
            missed |= not abs(error) <= limit
            print(f"{label}: {error:.2g} (limit {limit:.2g})", flush=True)
    sys.exit(missed)
