"""Daily reference evapotranspiration of short grass, after Allen, Pereira, Raes and Smith (1998), FAO paper 56.

Temperatures are in degrees Celsius, vapour pressures in kPa, radiation in MJ/m2/d, wind in m/s, heights in metres,
latitudes in degrees north, and the result in mm/d. The equations' numbers are the paper's.
"""

import numpy as np

from parrichards.arrays import Floats

SOLAR_CONSTANT = 0.0820  # MJ/m2/min
STEFAN_BOLTZMANN = 4.903e-9  # MJ/K^4/m2/d
MM_PER_MJ = 0.408  # the inverse of the latent heat of vaporisation, 2.45 MJ/kg
ALBEDO = 0.23  # of the reference grass
ANGSTROM = 0.25, 0.50  # the share of sunlight that arrives under full cloud, and what full sunshine adds
INLAND = 0.16  # Hargreaves' coefficient for radiation from the temperature's range
USUAL_WIND = 2.0  # the mean of 2,000 stations, which the paper advises where wind is not measured
# The paper's upper limit on radiation over that of a clear sky. The lower is that of ASCE's standard of 2005, without
# which a dark day would gain long-wave radiation.
CLEARNESS = 0.3, 1.0


def saturation_pressure(temperature: Floats) -> Floats:
    """e(T) = 0.6108 exp(17.27 T / (T + 237.3)) (11)."""
    return 0.6108 * np.exp(17.27 * temperature / (temperature + 237.3))


def wind_at_two_metres(wind: Floats, height: float) -> Floats:
    """By the logarithmic profile over grass (47)."""
    return wind if height == 2 else wind * 4.87 / np.log(67.8 * height - 5.42)


def sun(latitude: float, day_of_year: Floats) -> tuple[Floats, Floats]:
    """The radiation above the atmosphere, Ra, and the hours of daylight, N (21 to 25, and 34)."""
    phi, season = np.radians(latitude), 2 * np.pi * day_of_year / 365
    nearness, declination = 1 + 0.033 * np.cos(season), 0.409 * np.sin(season - 1.39)
    sunset = np.arccos(np.clip(-np.tan(phi) * np.tan(declination), -1, 1))  # the clip is for polar day and night
    height = sunset * np.sin(phi) * np.sin(declination) + np.cos(phi) * np.cos(declination) * np.sin(sunset)
    return 24 * 60 / np.pi * SOLAR_CONSTANT * nearness * height, 24 / np.pi * sunset


def radiation_from_sunshine(hours: Floats, daylight: Floats, above: Floats) -> Floats:
    """Rs = (0.25 + 0.5 n / N) Ra (35)."""
    return (ANGSTROM[0] + ANGSTROM[1] * np.minimum(hours / np.maximum(daylight, 1e-9), 1)) * above


def radiation_from_temperature(t_min: Floats, t_max: Floats, above: Floats) -> Floats:
    """Rs = 0.16 sqrt(Tmax - Tmin) Ra (50)."""
    return INLAND * np.sqrt(t_max - t_min) * above


def net_radiation(
    t_min: Floats, t_max: Floats, vapour: Floats, solar: Floats, above: Floats, elevation: float
) -> Floats:
    """The short waves that the grass absorbs, less the long waves that it loses (37 to 40)."""
    clear = (sum(ANGSTROM) + 2e-5 * elevation) * above
    clearness = np.clip(solar / np.maximum(clear, 1e-9), *CLEARNESS)
    emitted = STEFAN_BOLTZMANN * ((t_max + 273.16) ** 4 + (t_min + 273.16) ** 4) / 2
    return (1 - ALBEDO) * solar - emitted * (0.34 - 0.14 * np.sqrt(vapour)) * (1.35 * clearness - 0.35)


def penman_monteith(
    t_min: Floats, t_max: Floats, vapour: Floats, net: Floats, wind: Floats, elevation: float
) -> Floats:
    """ET0 = (0.408 D Rn + g 900 / (T + 273) u2 (es - ea)) / (D + g (1 + 0.34 u2)) (6).

    D is the slope of e(T) (13), and g the psychrometric constant (7, 8). Over a day no heat enters the soil (42).
    """
    mean = (t_min + t_max) / 2
    slope = 4098 * saturation_pressure(mean) / (mean + 237.3) ** 2
    psychrometric = 0.665e-3 * 101.3 * ((293 - 0.0065 * elevation) / 293) ** 5.26
    deficit = np.maximum((saturation_pressure(t_min) + saturation_pressure(t_max)) / 2 - vapour, 0)
    drying = psychrometric * 900 / (mean + 273) * wind * deficit
    return (MM_PER_MJ * slope * net + drying) / (slope + psychrometric * (1 + 0.34 * wind))


def hargreaves(t_min: Floats, t_max: Floats, above: Floats) -> Floats:
    """ET0 = 0.0023 (T + 17.8) sqrt(Tmax - Tmin) 0.408 Ra (52)."""
    return 0.0023 * ((t_min + t_max) / 2 + 17.8) * np.sqrt(t_max - t_min) * MM_PER_MJ * above
