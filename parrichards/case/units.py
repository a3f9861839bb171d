"""Numbers with units of their own, such as "24.96 cm/d", in a case's units."""

import re
import unicodedata
from fractions import Fraction

from parrichards.case.model import Units
from parrichards.case.wording import listing, show

Dimension = tuple[int, int]
"""The powers of length and of time."""

PLAIN, LENGTH, TIME, SPEED, PER_LENGTH, PER_TIME = (0, 0), (1, 0), (0, 1), (1, -1), (-1, 0), (0, -1)
LENGTHS, TIMES = ("mm", "cm", "m"), ("s", "min", "h", "d")

_PASCAL = 1 / Fraction("9806.65")  # as a head of water
_SIZES: dict[str, tuple[Fraction, Dimension]] = {
    name: (Fraction(str(size)), dimension)
    for names, size, dimension in [
        ("um μm", "1e-6", LENGTH),
        ("mm millimeter millimeters millimetre millimetres", "1e-3", LENGTH),
        ("cm", "1e-2", LENGTH),
        ("dm", "0.1", LENGTH),
        ("m", 1, LENGTH),
        ("km", 1000, LENGTH),
        ("in inch inches", "0.0254", LENGTH),
        ("ft", "0.3048", LENGTH),
        ("pa", _PASCAL, LENGTH),
        ("hpa mbar", 100 * _PASCAL, LENGTH),
        ("kpa", 1000 * _PASCAL, LENGTH),
        ("bar", 10**5 * _PASCAL, LENGTH),
        ("mpa", 10**6 * _PASCAL, LENGTH),
        ("ml", "1e-6", (3, 0)),
        ("l kg", "1e-3", (3, 0)),
        ("s sec second seconds", 1, TIME),
        ("min minute minutes", 60, TIME),
        ("h hr hour hours", 3600, TIME),
        ("d day days", 86400, TIME),
        ("week weeks", 7 * 86400, TIME),
        ("yr year years", 31557600, TIME),
        ("%", "0.01", PLAIN),
    ]
    for name in names.split()
}
_FACTOR = re.compile(r" *([/*·⋅.]?) *([a-zμ%]+)(?:(?:\^|\*\*)?(-?\d))?")
_MULTIPLE = re.compile(r" *(\d{1,9}(?:\.\d{1,9})?(?:e-?\d)?|1/10{1,3}) +(?=[^\d/ ])", re.ASCII)
_QUANTITY = re.compile(r"([-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[-+]?\d+)?) *(.*)", re.ASCII)


class UnitError(ValueError):
    """The message follows "KEY = VALUE, but"."""


def units_of(length: str, time: str) -> Units:
    return Units(length, time, float(1 / _SIZES[length][0]), float(1 / _SIZES[time][0]))


def _tidy(text: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", text).replace("−", "-").lower().split())


def parse_unit(text: str) -> tuple[Fraction, Dimension] | None:
    """The size in metres and seconds of a unit such as "cm/d", "1/cm" or "m3 s-1". None if it is not one."""
    rest = re.sub(r"^1 *(?=/)", "", _tidy(text))
    size, length, time, at = Fraction(1), 0, 0, 0
    while at < len(rest) <= 40:
        found = _FACTOR.match(rest, at)
        if not found or found[2] not in _SIZES:
            return None
        power = int(found[3] or 1) * (-1 if found[1] == "/" else 1)
        one, dimension = _SIZES[found[2]]
        size, length, time = size * one**power, length + dimension[0] * power, time + dimension[1] * power
        at = found.end()
    return (size, (length, time)) if at and 1e-60 < size < 1e60 else None


def multiple(unit: str) -> tuple[Fraction, str]:
    """A data file's unit, such as "0.1 mm", as its factor and the rest."""
    found = _MULTIPLE.match(unit)
    return (Fraction(found[1]), unit[found.end() :]) if found and Fraction(found[1]) else (Fraction(1), unit)


def spell(dimension: Dimension, units: Units) -> str:
    """The case's own unit for this dimension; empty for a pure number."""
    powers = list(zip((units.length, units.time), dimension, strict=True))
    above, below = (
        [name + (str(abs(power)) if abs(power) > 1 else "") for name, power in powers if sign * power > 0]
        for sign in (1, -1)
    )
    return "/".join((above or ["1"]) + below) if below else "".join(above)


def factor(unit: str, dimension: Dimension, units: Units) -> Fraction:
    """What one `unit` is in the case's units. It may have a factor, as "0.1 mm" has."""
    times, rest = multiple(unit)
    found, own = parse_unit(rest), spell(dimension, units)
    if found is None:
        known = listing([*LENGTHS, "L", "kPa", *TIMES], "and")
        raise UnitError(f"{show(unit)} is not a known unit. Units are made of {known}, as in cm/d or 1/m.")
    if found[1] != dimension:
        raise UnitError(f"its unit must be like {own}, and {show(unit)} is not." if own else "it takes no unit.")
    return times * found[0] / _SIZES[units.length][0] ** dimension[0] / _SIZES[units.time][0] ** dimension[1]


def is_quantity(text: str) -> bool:
    """Whether this is a number, alone or with what is meant as a unit, rather than an expression."""
    found = _QUANTITY.fullmatch(_tidy(text))
    if not found:
        return False
    word = re.match(r"(?:1/)?([a-z]*)", found[2])
    misspelt = word is not None and word[1] not in ("", "and", "or", "if", "x", "y", "z", "t", "depth", "pi")
    return not found[2] or parse_unit(found[2]) is not None or (misspelt and "(" not in text)


def split_quantity(text: str, example: str = "") -> tuple[float, str]:
    """The number, and the unit if there is one. Raises UnitError."""
    found = _QUANTITY.fullmatch(_tidy(text))
    if found and re.match(r",\d|(?!1 */ *[^\d ])\d", found[2]):
        raise UnitError("numbers in a case take a decimal point, and no commas or spaces.")
    if not found or not abs(number := float(found[1])) < 1e200:
        such = f', or a number with its unit, such as "2 {example}".' if example else "."
        raise UnitError(f"it must be a number{such}")
    return number, found[2]


def quantity(text: str, dimension: Dimension, units: Units) -> float:
    """A number with or without a unit, in the case's units. Raises UnitError."""
    number, unit = split_quantity(text, spell(dimension, units))
    # In exact fractions, so that a value in the case's own unit comes back as it was written.
    return float(Fraction(repr(number)) * factor(unit, dimension, units)) if unit else number
