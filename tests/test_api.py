"""The Python interface."""

from pathlib import Path

import numpy as np
import pytest
from support import launch

import parrichards

# Under a unit gradient the flux is K, which in a Gardner soil is Ks exp(alpha h).
STEADY = {
    "units": {"length": "m", "time": "d"},
    "domain": {"size": (1,)},
    "nodes": {"count": [np.int64(11)]},
    "soil": [{"name": "a b", "model": "gardner", "alpha": 2, "theta_r": 0.1, "theta_s": 0.4, "Ks": 1}],
    "initial": {"head": -0.5},
    "boundary": [{"side": "top", "type": "head", "value": -0.5}, {"side": "bottom", "type": "free-drainage"}],
    "time": {"end": 2},
}


def test_build_override_run_and_read(tmp_path):
    title = 'A "quoted" \\ title, é 😀'
    overrides = {
        "soil.a b.Ks": np.float32(3),
        "time.output": {"every": 1},
        "title": title,
        "nodes.count": np.array([21]),
    }
    case = parrichards.build_case(STEADY, overrides)
    result = parrichards.run(case, tmp_path / "r.h5")
    assert isinstance(case, parrichards.Case) and STEADY["soil"][0]["Ks"] == 1
    assert (result.status, result.title, result.node_count, list(result.times)) == ("complete", title, 21, [0, 1, 2])
    assert result.sample("flux", [0.33])[0, 0] == pytest.approx(-3 / np.e)
    assert result.balance["inflow/top"][-1] == pytest.approx(6 / np.e)

    with pytest.raises(parrichards.InputError, match="overwrite"):
        parrichards.run(case, result.path)
    (tmp_path / "case.toml").write_text(case.text, encoding="utf-8")
    again = parrichards.run(tmp_path / "case.toml", str(result.path), overwrite=True)  # while `result` is in use
    np.testing.assert_array_equal(again.field("theta"), result.field("theta"))


@pytest.mark.parametrize(
    ("overrides", "message"),
    [(["time.end=3"], "must be a dictionary"), ({"time.end": len}, "time.end"), ({"time.ned": 3}, "end")],
)
def test_wrong_overrides(overrides, message):
    with pytest.raises(parrichards.InputError, match=message):
        parrichards.build_case(STEADY, overrides)


def test_wrong_arguments_of_a_run():
    with pytest.raises(parrichards.InputError, match="build_case"):
        parrichards.run(STEADY)
    with pytest.raises(parrichards.InputError, match="number of seconds"):
        parrichards.run(parrichards.build_case(STEADY), wall_time="1h")


def test_importing_the_package_loads_no_library():
    script = "import sys, parrichards; sys.exit(', '.join({'numpy', 'h5py', 'mpi4py'} & set(sys.modules)) or 0)"
    done = launch(1, "-c", script)
    assert done.returncode == 0, done.stderr
    assert all(hasattr(parrichards, name) for name in parrichards.__all__) and not hasattr(parrichards, "solve_it")
    assert (Path(parrichards.__file__).parent / "py.typed").exists()
