"""The parameters of hysteresis and of dual porosity."""

from dataclasses import dataclass

from parrichards.soils.retention import Retention


@dataclass(frozen=True)
class Wetting:
    """The main wetting curve, by its ratios to the main drying curve."""

    alpha: float
    pores: float  # of theta_s - theta_r
    Ks: float
    at_start: bool  # whether the soil starts on it


@dataclass(frozen=True)
class Immobile:
    """The region of a dual-porosity soil that stores water but passes none on. Water contents are per whole soil."""

    theta_r: float
    theta_s: float
    exchange: float  # per time; or with a retention curve, per length and time
    retention: Retention | None  # with one, a difference in head drives the exchange, and else one in saturation
