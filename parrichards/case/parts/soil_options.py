"""What a [[soil]] may have besides its curves: hysteresis, an immobile region, and scaling factors."""

from dataclasses import dataclass, replace

from parrichards.arrays import Floats
from parrichards.case import schema
from parrichards.case.model import Depth, Field, Soil
from parrichards.case.ranges import FRACTION, NOT_NEGATIVE, POSITIVE, Range
from parrichards.case.section import Section
from parrichards.case.units import PER_LENGTH, PER_TIME, PLAIN, SPEED
from parrichards.case.values.fields import Constant, Timeless
from parrichards.case.values.read import read_field
from parrichards.case.wording import show
from parrichards.soils.options import Immobile, Wetting
from parrichards.soils.van_genuchten import VanGenuchten

_SCALE = Range(1e-9, 1e9, "be positive (from 1e-9 to 1e9). It is a factor on the soil's own curve.")
_N = Range(1.001, 100.0, "lie between 1.001 and 100.")
_MOST_ALPHA_RATIO = 100  # soils have about 2


@dataclass(frozen=True)
class _Product(Timeless):
    first: Field
    second: Field

    def __call__(self, points: Floats, depth: Depth, t: float = 0.0) -> Floats:
        return self.first(points, depth) * self.second(points, depth)


def with_options(entry: Section, soil: Soil) -> Soil:
    if any(key in entry for key in schema.HYSTERESIS):
        entry.refuse(schema.IMMOBILE, "a soil cannot have both hysteresis and dual porosity. Choose one.")
        soil = replace(soil, wetting=_wetting(entry, soil))
    if any(key in entry for key in schema.IMMOBILE):
        entry.refuse(["scale_theta"], "that cannot be combined with dual porosity. Give each layer its own soil.")
        soil = _with_immobile(entry, soil)
    return _scaled(entry, soil)


def check_start(initial: Section, soils: tuple[Soil, ...]) -> None:
    """Refuse a start that these options make ambiguous, and say what one from an earlier result loses."""
    for soil in soils:
        traps = soil.wetting and soil.wetting.at_start and soil.wetting.pores < 1
        if "theta" in initial and (soil.immobile or soil.scale_theta or traps):
            option = "an immobile region" if soil.immobile else "scale_theta" if soil.scale_theta else "trapped air"
            raise initial.error("theta", f"soil {show(soil.name)} starts with {option}. Give its initial head instead.")
        if "result" in initial and (soil.wetting or (soil.immobile and not soil.initial_theta_immobile)):
            start = "on its main curve" if soil.wetting else "with its two regions in equilibrium"
            kept = "To keep its state, resume that run with a later time.end."
            initial.warn("result", f" gives only heads, so soil {show(soil.name)} starts {start}. {kept}")


def _wetting(entry: Section, soil: Soil) -> Wetting:
    curve = soil.retention
    entry.require("alpha_wetting", "hysteresis needs the main wetting curve's alpha, often about twice alpha.")
    if not isinstance(curve, VanGenuchten) or curve.entry:
        raise entry.error("alpha_wetting", 'hysteresis needs model = "van-genuchten", without an air_entry.')
    lower = "the wetting curve lies below the drying curve"
    alphas = Range(curve.alpha, _MOST_ALPHA_RATIO * curve.alpha, f"be 1 to {_MOST_ALPHA_RATIO} times alpha: {lower}.")
    contents = Range(soil.theta_r + 1e-9, soil.theta_s, f"lie between theta_r and theta_s = {soil.theta_s:g}: {lower}.")
    Ks, Ks_ratio = soil.Ks.constant, 1.0
    if "Ks_wetting" in entry:
        if Ks is None:
            raise entry.error("Ks_wetting", "then Ks must be one number. Let both vary with scale_K.")
        speeds = Range(1e-6 * Ks, Ks, f"be positive, and at most Ks = {Ks:g}: trapped air blocks pores.")
        Ks_ratio = entry.amount("Ks_wetting", SPEED, speeds) / Ks
    return Wetting(
        entry.amount("alpha_wetting", PER_LENGTH, alphas) / curve.alpha,
        (entry.amount("theta_s_wetting", PLAIN, contents, soil.theta_s) - soil.theta_r) / (soil.theta_s - soil.theta_r),
        Ks_ratio,
        entry.choice("branch", ("drying", "wetting"), "drying") == "wetting",
    )


def _with_immobile(entry: Section, soil: Soil) -> Soil:
    for key in ("theta_s_immobile", "exchange"):
        entry.require(key, "dual porosity needs theta_s_immobile, and the rate of exchange.")
    theta_r = entry.amount("theta_r_immobile", PLAIN, FRACTION, 0.0)
    room = "exceed theta_r_immobile, and with the mobile region's theta_s be at most 1."
    theta_s = entry.amount("theta_s_immobile", PLAIN, Range(theta_r + 1e-9, 1 - soil.theta_s + 1e-12, room))
    curve = None
    if "alpha_immobile" in entry or "n_immobile" in entry:
        for key in ("alpha_immobile", "n_immobile"):
            entry.require(key, "an exchange that is driven by head needs alpha_immobile and n_immobile.")
        alpha = entry.amount("alpha_immobile", PER_LENGTH, Range(1e-12, 1e12, POSITIVE.demand))
        connectivity = entry.amount("l", PLAIN, default=0.5)
        curve = VanGenuchten(alpha, entry.amount("n_immobile", PLAIN, _N), connectivity)
        if connectivity <= -2 / curve.m:
            raise entry.error("l", f"with n_immobile, l must exceed {-2 / curve.m:.4g}, or K would rise on drying.")
    exchange = entry.amount("exchange", (-1, -1) if curve else PER_TIME, NOT_NEGATIVE)
    initial = None
    if "initial_theta_immobile" in entry:
        held = Range(
            theta_r, theta_s, f"lie between theta_r_immobile = {theta_r:g} and theta_s_immobile = {theta_s:g}."
        )
        initial = read_field(entry, "initial_theta_immobile", PLAIN, held)
    return replace(soil, immobile=Immobile(theta_r, theta_s, exchange, curve), initial_theta_immobile=initial)


def _scaled(entry: Section, soil: Soil) -> Soil:
    if "scale_K" in entry:
        scale = read_field(entry, "scale_K", PLAIN, _SCALE)
        Ks, factor = soil.Ks.constant, scale.constant
        soil = replace(soil, Ks=Constant(Ks * factor) if Ks and factor else _Product(soil.Ks, scale))
    if "scale_head" in entry:
        soil = replace(soil, scale_head=read_field(entry, "scale_head", PLAIN, _SCALE))
    if "scale_theta" in entry:
        most = (1 - soil.theta_r) / (soil.theta_s - soil.theta_r)
        within = Range(_SCALE.low, most, f"be positive, and at most {most:.4g}, at which theta_s would be 1.")
        soil = replace(soil, scale_theta=read_field(entry, "scale_theta", PLAIN, within))
    return soil
