"""A gridded HDF5 field is read in slabs, and gives what SciPy gives from the whole."""

import hashlib
import tracemalloc
from pathlib import Path
from unittest.mock import patch

import h5py
import numpy as np
import pytest
from cases import LOAM, build
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.interpolate import RegularGridInterpolator

from parrichards.errors import InputError


def field_of(folder, axes, values, interpolate="linear"):
    with h5py.File(folder / "k.h5", "w") as file:
        file["x"], file["y"], file["z"], file["Ks"] = *axes, values
    soil = LOAM | {"Ks": {"file": "k.h5", "interpolate": interpolate}}
    return build(folder, size=(100, 100, 100), soil=[soil])


def bytes_read():
    return int(Path("/proc/self/io").read_text().split()[1])


@settings(max_examples=15)
@given(st.integers(0, 10**6), st.sampled_from(["linear", "nearest"]), st.sampled_from([1, 60, 10**6]))
def test_slabs_of_any_size_and_axes_in_any_order(tmp_path_factory, seed, method, slab):
    random = np.random.default_rng(seed)
    axes = [np.sort(random.uniform(0, 100, count)) for count in random.integers(2, 8, 3)]
    values = random.uniform(1, 9, [len(axis) for axis in axes])
    orders = [random.permutation(len(axis)) for axis in axes]
    shuffled = [axis[order] for axis, order in zip(axes, orders, strict=True)]
    field = field_of(tmp_path_factory.mktemp("slabs"), shuffled, values[np.ix_(*orders)], method).soils[0].Ks
    with patch("parrichards.case.values.slabs.SLAB_VALUES", slab):
        for points in (random.uniform(40, 60, (5, 3)), random.uniform(-10, 110, (40, 3)), np.zeros((0, 3))):
            within = np.clip(points, [axis[0] for axis in axes], [axis[-1] for axis in axes])
            np.testing.assert_allclose(field(points, None), RegularGridInterpolator(axes, values, method)(within))


def test_only_the_slab_that_is_asked_for_is_read_and_checked(tmp_path):
    axis = np.linspace(0, 100, 101)
    values = np.add.outer(np.add.outer(axis, axis), axis) + 1
    values[90, 2, 3] = -9999
    field_of(tmp_path, [axis] * 3, values).soils[0].Ks(np.zeros((1, 3)), None)  # loads the libraries
    points = np.random.default_rng(1).uniform(0, [10, 100, 100], (500, 3))
    before = bytes_read()
    tracemalloc.start()
    case = build(tmp_path, size=(100, 100, 100), soil=[LOAM | {"Ks": {"file": "k.h5", "interpolate": "linear"}}])
    found = case.soils[0].Ks(points, None)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    needed = 11 * 101 * 101
    assert peak < 40 * needed and bytes_read() - before < 1.2 * 8 * needed
    np.testing.assert_allclose(found, points.sum(axis=1) + 1)
    assert case.inputs.large() == []
    with pytest.raises(InputError, match=r'"/Ks" of k.h5 is -9999 at \[90, 2, 3\], but that is a gap'):
        case.soils[0].Ks(np.array([[90.0, 2, 3]]), None)


def test_check_counts_a_field_that_is_read_whole(tmp_path, capsys):
    import tomli_w
    from cases import tables

    from parrichards.cli.main import main

    random = np.random.default_rng(2)
    field_of(tmp_path, random.uniform(0, 100, (3, 20_000)), random.uniform(1, 2, 20_000), "nearest")
    case = tables((100, 100, 100), soil=[LOAM | {"Ks": {"file": "k.h5"}}])
    (tmp_path / "case.toml").write_text(tomli_w.dumps(case))
    assert main(["check", str(tmp_path / "case.toml")]) == 0
    assert "k.h5: about 2.9 MB more on each rank" in capsys.readouterr().out


def test_a_field_that_was_made_again_has_another_stamp_and_the_usual_digest(tmp_path):
    axes, stamps = [np.linspace(0, 100, 30)] * 3, set()
    for seed in (1, 2):
        inputs = field_of(tmp_path, axes, np.random.default_rng(seed).uniform(1, 2, (30, 30, 30))).inputs
        assert dict(inputs) == {"k.h5": hashlib.sha256((tmp_path / "k.h5").read_bytes()).hexdigest()}
        stamps.add(inputs.stamps["k.h5"])
    assert len(stamps) == 2
