"""Cases that break other solvers finish with the default settings. run/validate runs more of the random ones."""

import pytest
from hard_cases import NAMED, TEXTURES, ponded, random_case, storm
from solving import LOAM, boundary, case, solve, start
from support import on_ranks


def check(data):
    """Solves the case, and checks its balance and that no head leaves what its conditions allow."""
    run = solve(data, most_steps=20_000)
    assert run.lost < 1
    return run


def check_heads(data):
    run = check(data)
    sides = {side["type"] for side in data["boundary"]}
    total, initial = run.head + run.z, run.head[0] + run.z
    highest = max(initial.max(), run.z.max() + 0.3)  # the highest level on any of these cases' boundaries
    lowest = min(initial.min(), -150 if "atmosphere" in sides else -10 if "free-drainage" in sides else 0)
    assert lowest - 1 <= total.min() and total.max() <= highest + 1e-3
    return run


@pytest.mark.parametrize("name", NAMED)
def test_named_case(name):
    check_heads(NAMED[name])


@pytest.mark.parametrize("model", ["van-genuchten", "brooks-corey"])
@pytest.mark.parametrize("texture", TEXTURES)
def test_texture_ponded_and_under_a_storm(texture, model):
    soil = {"class": texture, "model": model}
    checked, _, scheme = start(ponded(soil))
    scheme.close()
    run = check_heads(ponded(soil) | {"time": {"end": 1, "output": {"every": 0.25}}})
    assert (run["inflow/top"] >= checked.soils[0].Ks.constant * run["time"]).all()
    assert run.head.max() < 1e-3
    assert check_heads(storm(soil))["surface/top/rain"][-1] == pytest.approx(0.12)


@pytest.mark.parametrize("seed", range(25))
def test_random_case(seed):
    check(random_case(seed))


@pytest.mark.parametrize("count", [67, 133, 201])
def test_pressure_does_not_ring_in_saturated_layers(count):
    """Layers that store next to nothing, over a head boundary, where an iteration's leftovers become pressure."""
    data = random_case(567) | {"nodes": {"count": [count]}}
    run = solve(data, most_steps=200)
    fine = solve(data | {"time": data["time"] | {"tolerance": 1e-6}}, alone=True)
    assert abs(run.head - fine.head).max() < 1e-3


def excess_pressure(seed):
    """Over that with a hundredth of the tolerance, wherever the soil is under pressure."""
    data = random_case(seed)
    run, fine = solve(data), solve(data | {"time": data["time"] | {"tolerance": 3e-6}}, alone=True)
    return (run.head - fine.head)[fine.head > 0]


@pytest.mark.parametrize("seed", [43, 70, 875, 1008])
def test_outputs_show_no_false_pressure_where_soil_has_just_filled(seed):
    assert abs(excess_pressure(seed)).max() < 0.03


def test_stored_pressure_may_leave_a_seepage_face_at_once():
    """No first step is short enough to resolve that jump, so one must be taken regardless."""
    sides = [boundary("bottom", "seepage")]
    data = case([5.0], [21], LOAM | {"Ss": 1e-3}, {"water_table": 5.0}, sides, 1.0, time={"tolerance": 1e-6})
    run = check(data)
    assert run.head[-1, 0] == 0 and run["inflow/bottom"][-1] < -1e-3 * 5.0**2 / 2


def test_heads_may_jump_where_roots_stop_in_full_soil():
    """Rain fills a closed box until its roots drown, and the pond is then as deep as it may be."""
    data = random_case(643)
    run = check(data)
    assert run.head[-1] + run.z == pytest.approx(data["domain"]["size"][-1] + 0.02, abs=1e-6)


def some_of_each():
    test_heads_may_jump_where_roots_stop_in_full_soil()
    test_outputs_show_no_false_pressure_where_soil_has_just_filled(1008)
    test_pressure_does_not_ring_in_saturated_layers(133)
    for name in NAMED:
        if name.startswith("loam"):
            check_heads(NAMED[name])
    for seed in range(25, 31):
        check(random_case(seed))


def test_on_two_ranks():
    on_ranks(2, some_of_each)
