"""Eight columns, imported and run on defaults, against HYDRUS-1D's converged answers."""

from pathlib import Path

import numpy as np
import pytest
from hydrus_projects import REFERENCES, imported
from solving import rms, solve


@pytest.mark.parametrize("name", REFERENCES)
def test_an_imported_column_agrees_with_hydrus(name, tmp_path):
    lines = Path(__file__).with_name("references.csv").read_text().splitlines()
    rows = np.array([line.split(",")[1:] for line in lines if line.startswith(f"{name},")], float)
    solved = solve(imported(tmp_path, **REFERENCES[name] | {"prints": rows[:, 0].tolist()}))
    z = solved.z.min() * (np.arange(25) + 0.5) / 25
    assert len(rows) == 3
    for k, (time, bottom, roots, *theta) in enumerate(rows, 1):
        assert solved["time"][k] == time
        assert rms(np.interp(z, solved.z, solved.theta[k]) - theta) < 1e-3
        assert solved["inflow/bottom"][k] == pytest.approx(bottom, abs=0.03)
        assert solved.columns.get("inflow/roots", np.zeros(4))[k] == pytest.approx(roots, abs=0.03)
    assert solved.lost < 1
