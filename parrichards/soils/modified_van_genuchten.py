"""Vogel and Cislerova's form of van Genuchten's model, which frees its wet end.

The retention curve is van Genuchten's from theta_r to a fictitious theta_m, cut off at theta_s. That makes an air-entry
head. K is Mualem's, scaled to pass through a measured point (theta_k, K_k), and then linear in the head up to Ks.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from parrichards.arrays import Floats
from parrichards.soils import van_genuchten
from parrichards.soils.model import ALPHA, CONNECTIVITY, Model, N, Parameter, ParameterError
from parrichards.soils.van_genuchten import VanGenuchten


@dataclass(frozen=True)
class ModifiedVanGenuchten:
    curve: VanGenuchten  # with the air entry
    knee: float  # the suction at theta_k, counted from the air entry
    K_at_knee: float  # K_k / Ks

    @property
    def entry(self) -> float:
        return self.curve.entry

    @property
    def scale(self) -> float:
        """About 1 / alpha, but a power of two times the knee, which puts K's corner between a table's pieces."""
        return self.knee * 2.0 ** round(math.log2(self.curve.scale / self.knee))

    def log_saturation(self, suction: Floats) -> Floats:
        return self.curve.log_saturation(suction)

    def log_conductivity(self, suction: Floats) -> Floats:
        line = np.log1p((self.K_at_knee - 1) * np.minimum(suction / self.knee, 1.0))
        at_knee = self.curve.log_conductivity(np.array([self.knee]))
        return line + self.curve.log_conductivity(np.maximum(suction, self.knee)) - at_knee


def _build(given: Mapping[str, float]) -> VanGenuchten | ModifiedVanGenuchten:
    theta_r, theta_s = given["theta_r"], given["theta_s"]
    theta_m, theta_k = given.get("theta_m", theta_s), given.get("theta_k", theta_s)
    if theta_m < theta_s:
        raise ParameterError("theta_m", f"theta_m must be at least theta_s = {theta_s:g}.")
    if not theta_r < theta_k <= theta_s:
        raise ParameterError("theta_k", f"theta_k must lie between theta_r = {theta_r:g} and theta_s = {theta_s:g}.")
    if "K_k" in given and "Ks" not in given:
        raise ParameterError("K_k", "then Ks must be one number. Let it vary with scale_K.")
    if theta_k < theta_s and "K_k" not in given:
        raise ParameterError("K_k", "it is the conductivity at theta_k, and goes with it.")
    K_at_knee = given["K_k"] / given["Ks"] if "K_k" in given else 1.0
    if K_at_knee > 1 or (K_at_knee < 1 and theta_k == theta_s):
        raise ParameterError("K_k", f"K_k must not exceed Ks = {given['Ks']:g}, and be less only if theta_k < theta_s.")

    def head_at(theta: float) -> float:
        log_S = math.log((theta - theta_r) / (theta_m - theta_r))
        with np.errstate(over="ignore"):  # an absurd scale is refused with the other models'
            return float(-(np.expm1(-log_S / (1 - 1 / given["n"])) ** (1 / given["n"])) / given["alpha"])

    entry, knee = head_at(theta_s) if theta_m > theta_s else 0.0, head_at(theta_k) if theta_m > theta_k else 0.0
    if not math.isfinite(knee):
        raise ParameterError("n", "the curve is then too flat to reach theta_s and theta_k at any head.")
    curve = van_genuchten.build({**given, "air_entry": entry})
    return ModifiedVanGenuchten(curve, entry - knee, K_at_knee) if knee < entry else curve


_WATER_CONTENT = Parameter(optional=True)
MODEL = Model(
    {
        "alpha": ALPHA,
        "n": N,
        "l": CONNECTIVITY,
        "theta_m": _WATER_CONTENT,
        "theta_k": _WATER_CONTENT,
        "K_k": Parameter(length=1, time=-1, optional=True),
    },
    _build,
)
