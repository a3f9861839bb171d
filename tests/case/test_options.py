"""The keys of hysteresis, dual porosity, scaling, the modified van Genuchten model, roots, drains and tilt."""

import numpy as np
import pytest
from cases import LOAM, build, refusal

from parrichards.soils.table import look_up, tabulate

MODIFIED = LOAM | {"model": "modified-van-genuchten"}
DUAL = LOAM | {"theta_s_immobile": 0.2, "exchange": 1}
ROOTS = {"transpiration": 0.3, "density": 1}
DRAINS = {"side": "bottom", "type": "tile-drains", "drain_depth": 80, "drain_spacing": 1000, "K": 50}


def test_the_modified_van_genuchten_model_is_vogel_and_cislerovas():
    soil = build(soil=[MODIFIED | {"theta_m": 0.44, "theta_k": 0.41, "K_k": "2.5 mm/h"}]).soils[0]
    table, m = tabulate(soil.retention, 0.43 - 0.078, 24.96)[None], 1 - 1 / 1.56

    def head(theta):
        return -((((theta - 0.078) / 0.362) ** (-1 / m) - 1) ** (1 / 1.56)) / 0.036

    def mualem(theta):
        return (theta - 0.078) ** 0.5 * (1 - (1 - ((theta - 0.078) / 0.362) ** (1 / m)) ** m) ** 2

    for theta in np.append(np.linspace(0.1, 0.43, 34), [0.4099, 0.4101]):
        water, _, _, K, _ = look_up(table, 0, head(theta))
        line = np.interp(head(theta), [head(0.41), head(0.43)], [6, 24.96])
        assert (water + 0.078, K) == pytest.approx((theta, 6 * mualem(theta) / mualem(0.41) if theta < 0.41 else line))
    assert build(soil=[MODIFIED]).soils[0].retention == build().soils[0].retention


@pytest.mark.parametrize(
    ("changed", "said"),
    [
        ({"soil": [MODIFIED | {"theta_m": 0.4}]}, "theta_m = 0.4, but theta_m must be at least"),
        ({"soil": [MODIFIED | {"theta_k": 0.4}]}, "K_k is missing"),
        ({"soil": [MODIFIED | {"K_k": 3}]}, "less only if theta_k < theta_s"),
        ({"soil": [LOAM | {"alpha_wetting": 0.01}]}, "alpha_wetting = 0.01, but alpha_wetting must be 1 to 100 times"),
        ({"soil": [LOAM | {"Ks_wetting": 10}]}, "alpha_wetting is missing"),
        ({"soil": [LOAM | {"alpha_wetting": 0.07, "air_entry": -2}]}, "without an air_entry"),
        ({"soil": [LOAM | {"alpha_wetting": 0.07, "Ks_wetting": 5, "Ks": "1 + z"}]}, "scale_K"),
        ({"soil": [DUAL | {"alpha_wetting": 0.07}]}, "both hysteresis and dual porosity"),
        ({"soil": [DUAL | {"theta_s_immobile": 0.6}]}, "at most 1"),
        ({"soil": [DUAL | {"alpha_immobile": 0.01}]}, "n_immobile is missing"),
        ({"soil": [DUAL], "initial": {"theta": 0.3}}, "Give its initial head"),
        ({"soil": [LOAM | {"scale_theta": 3}]}, "theta_s would be 1"),
        ({"roots": ROOTS | {"h50": -800}}, 'Add stress = "s-shaped"'),
        ({"roots": ROOTS | {"stress": "s-shaped", "h1": -5}}, "belongs to Feddes"),
        ({"roots": ROOTS | {"stress": "s-shaped", "h50": 800}}, "not a suction"),
        ({"roots": ROOTS | {"critical_index": 0}}, "between 0.01 and 1"),
        ({"boundary": [DRAINS | {"side": "top"}]}, 'side = "bottom"'),
        ({"boundary": [DRAINS | {"barrier_depth": 50}]}, "at least drain_depth"),
        ({"boundary": [DRAINS | {"barrier_depth": 150}]}, "wet_perimeter is missing"),
        ({"boundary": [DRAINS], "domain": {"size": [100], "tilt": 30}}, "upright column"),
        ({"domain": {"size": [100, 100], "tilt": 30}}, "that is for a column"),
    ],
)
def test_a_slip_is_refused_with_its_cure(changed, said):
    assert said in refusal(**changed)


def test_compensation_across_a_field_gets_a_warning():
    roots = ROOTS | {"critical_index": 0.5}
    assert "plant_width" in build(size=(5000, 100), roots=roots).warnings[0]
    assert not build(size=(5000, 100), roots=roots | {"plant_width": 100}).warnings
