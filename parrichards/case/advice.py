"""Warnings of values that are possible, but more likely a slip of units or of sign."""

import numpy as np

from parrichards.case.model import Field, Soil
from parrichards.case.section import Section
from parrichards.case.units import is_quantity

_CAPILLARY = 0.01, 4.0  # metres; the texture classes have from 0.07 to 2
_GRAVEL = 0.01  # m/s
_WEATHER = {"rain": 3.0, "evaporation": 0.025, "transpiration": 0.025}  # m/d, kept up over a whole run
_SCALE_KEYS = {"h_d": "cm", "h_m": "cm", "alpha": "1/cm", "a_theta": "", "h": ""}


def _is_bare(entry: Section, key: str) -> bool:
    """A value that carries its own unit was meant."""
    value = entry.data.get(key)
    own = "unit" in value if isinstance(value, dict) else isinstance(value, str) and is_quantity(value)
    own = own or value == "weather"
    return key in entry and not own and f"{key}_unit" not in entry


def on_soil(entry: Section, soil: Soil) -> None:
    units = entry.reading.units
    length = soil.retention.scale / units.metre
    key = next((key for key in _SCALE_KEYS if key in entry), "")
    if _is_bare(entry, key):
        likely = None
        if length > _CAPILLARY[1] * (3 if key == "h_m" else 1) and units.length == "m":
            likely = "cm"
        elif length < _CAPILLARY[0] and units.length != "m":
            likely = "m" if units.length == "cm" or length < _CAPILLARY[0] / 10 else "cm"
        if likely:
            unit = _SCALE_KEYS[key].replace("cm", likely)
            entry.warn(
                key,
                f" makes the capillary length {length:.3g} m, where soils have about 0.05 to 2 m. Is it a value for "
                f"{'centimetres' if likely == 'cm' else 'metres'}, in a case whose lengths are in {units.length}?"
                + (f' Then write "{entry[key]} {unit}".' if unit else ""),
            )
    speed = (soil.Ks.constant or 0.0) / units.metre * units.second
    if speed > _GRAVEL and _is_bare(entry, "Ks"):
        entry.warn(
            "Ks", f" is {speed:.3g} m/s, as in coarse gravel. Is it in other units than {units.length}/{units.time}?"
        )
    if soil.leverett and soil.Ks.constant is not None:
        entry.warn("leverett", " has no effect, since Ks is the same everywhere.")


def on_weather(entry: Section, key: str, rate: Field) -> None:
    reading = entry.reading
    days = reading.end / reading.units.second / 86400
    if key in _WEATHER and rate.uniform and _is_bare(entry, key) and days >= 1:
        times = reading.end * np.arange(0.5, 101) / 101
        mean = np.mean([rate(np.zeros((1, 1)), np.ravel, t) for t in times]) * reading.end / days / reading.units.metre
        if mean > _WEATHER[key]:
            own = f"{reading.units.length}/{reading.units.time}"
            entry.warn(
                key, f" averages {1000 * mean:.0f} mm a day. It is read in {own}: if it is in mm/d, give that unit."
            )


def on_initial_head(section: Section, head: Field) -> None:
    if head.constant is not None and head.constant >= section.reading.domain.size[-1]:
        section.warn("head", " is positive, so the soil starts saturated and under pressure. A suction is negative.")
