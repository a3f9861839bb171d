"""[[boundary]]"""

from dataclasses import dataclass
from typing import Any

from parrichards.case import advice, schema
from parrichards.case.model import Boundary
from parrichards.case.parts.drainage import DRAINAGE_KEYS, read_drainage
from parrichards.case.parts.entries import entries, read_point
from parrichards.case.parts.outlets import read_manning
from parrichards.case.parts.tilt import refuse_levels
from parrichards.case.ranges import ANY, NOT_NEGATIVE, Range
from parrichards.case.section import Section
from parrichards.case.units import LENGTH, PER_TIME, PLAIN, SPEED, Dimension
from parrichards.case.values.fields import Constant
from parrichards.case.values.read import read_field, read_region
from parrichards.case.wording import AXES, SIDES

WEATHER = Range(0.0, ANY.high, "not be negative: rain, evaporation and transpiration are all given as positive rates.")


@dataclass(frozen=True)
class _Key:
    dimension: Dimension
    within: Range = ANY
    default: float | str | None = None
    series: bool = True
    optional: bool = False


_TYPES: dict[str, dict[str, _Key]] = {
    "head": {"value": _Key(LENGTH)},
    "flux": {"value": _Key(SPEED)},
    "free-drainage": {},
    "gradient": {"value": _Key(PLAIN)},
    "seepage": {"value": _Key(LENGTH, default=0.0)},
    "leaky": {"value": _Key(LENGTH), "conductance": _Key(PER_TIME, NOT_NEGATIVE)},
    "water-level": {"value": _Key(LENGTH)},
    "atmosphere": {
        "rain": _Key(SPEED, WEATHER, 0.0),
        "evaporation": _Key(SPEED, WEATHER, 0.0),
        "min_head": _Key(LENGTH, Range(ANY.low, -1e-12, "be negative: it is a head, not a suction."), "-100 m", False),
        "max_ponding": _Key(LENGTH, NOT_NEGATIVE, 0.0, False),
        "water_level": _Key(LENGTH, optional=True),
    },
    "dripper": {},
    **{kind: {} for kind in DRAINAGE_KEYS},
}
_WRONG_WAY = {
    ("free-drainage", "top"): "water cannot drain upward",
    ("atmosphere", "bottom"): "no rain falls on the underside",
}


def read_boundaries(case: Section, taken: dict[str, str]) -> tuple[Boundary, ...]:
    return tuple(_boundary(name, entry) for name, entry in entries(case, "boundary", schema.BOUNDARY, taken).items())


def _boundary(name: str, entry: Section) -> Boundary:
    side, kind = _side(entry), entry.choice("type", _TYPES)
    own_keys = ("at", "discharge") if kind == "dripper" else DRAINAGE_KEYS.get(kind, _TYPES[kind])
    own_keys = (*own_keys, "manning") if kind == "atmosphere" else own_keys
    entry.allow_only(("name", "side", "where", "type"), f'a boundary of type "{kind}"', own_keys)
    if (kind, side) in _WRONG_WAY:
        raise entry.error("type", f"{_WRONG_WAY[kind, side]}. Check the side: z points up.")
    if kind == "atmosphere" and "evaporation" not in entry:
        entry.require("rain", "an atmosphere needs rain, evaporation or both.")
    values: dict[str, Any] = _dripper(entry) if kind == "dripper" else {}
    refuse_levels(entry, kind)
    if "manning" in entry:
        values["manning"] = read_manning(entry, side)
    if kind in DRAINAGE_KEYS:
        values["drainage"] = read_drainage(entry, kind, side)
    for key, form in _TYPES[kind].items():
        if form.optional and key not in entry:
            continue
        if form.series and (key in entry or form.default is None):
            entry.require(key, f'a boundary of type "{kind}" needs it.')
            values[key] = read_field(entry, key, form.dimension, form.within, timed=True, planar=True)
            advice.on_weather(entry, key, values[key])
        else:
            amount = entry.amount(key, form.dimension, form.within, form.default)
            values[key] = Constant(amount) if form.series else amount
    return Boundary(name, side, read_region(entry), kind, **values)


def _dripper(entry: Section) -> dict[str, Any]:
    for key in ("at", "discharge"):
        entry.require(key, 'a dripper needs its place and its discharge, as in at = [0, 80] and discharge = "4 L/h".')
    discharge = read_field(entry, "discharge", (entry.reading.domain.power, -1), NOT_NEGATIVE, timed=True)
    return {"at": read_point(entry), "discharge": discharge}


def _side(entry: Section) -> str:
    domain = entry.reading.domain
    if domain.mesh and "side" in entry:
        return str(entry["side"])  # it may be a group, which the mesh's reader checks
    return entry.choice("side", [*(side for axis in AXES[domain.dim][::-1] for side in SIDES[axis][::-1]), "any"])
