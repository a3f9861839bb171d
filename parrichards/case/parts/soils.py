"""[[soil]]"""

from dataclasses import replace

import numpy as np

from parrichards.case import advice, schema
from parrichards.case.model import Field, Soil
from parrichards.case.parts.bedding import read_anisotropy
from parrichards.case.parts.entries import entries
from parrichards.case.parts.measured import read_measured
from parrichards.case.parts.soil_options import with_options
from parrichards.case.ranges import FRACTION, NOT_NEGATIVE, POSITIVE
from parrichards.case.section import Section
from parrichards.case.units import PER_LENGTH, PLAIN, SPEED
from parrichards.case.values.groups import read_soil_regions
from parrichards.case.values.read import read_field
from parrichards.case.wording import listing, show
from parrichards.soils.model import Parameter, ParameterError
from parrichards.soils.models import MODELS
from parrichards.soils.retention import Retention
from parrichards.soils.textures import CLASSES, TEXTURES


def read_soils(case: Section) -> tuple[Soil, ...]:
    found = entries(case, "soil", schema.SOIL)
    if not found:
        raise case.error("soil", 'a case needs at least one [[soil]], such as one with class = "loam".')
    regions = read_soil_regions(list(found.values()))
    return tuple(
        replace(_soil(name, entry, where), group=group)
        for (name, entry), (where, group) in zip(found.items(), regions, strict=True)
    )


def _soil(name: str, entry: Section, where: Field | None) -> Soil:
    model = entry.choice("model", [*MODELS, "table"], "van-genuchten" if "class" in entry else None)
    entry.allow_only(
        schema.EVERY_SOIL, f"a {model} soil", MODELS[model].parameters if model in MODELS else schema.MEASURED
    )
    if "class" in entry:
        entry.data = _textbook(entry, model) | entry.data
    measured = None if model in MODELS else read_measured(entry)
    theta_r, theta_s = (entry.amount(key, PLAIN, FRACTION) for key in ("theta_r", "theta_s"))
    if theta_s - theta_r < 1e-9:
        raise entry.error("theta_r", f"theta_r must be below theta_s = {theta_s:g}. Are the two swapped?")
    Ks = read_field(entry, "Ks", SPEED, POSITIVE)
    bounds = {"theta_r": theta_r, "theta_s": theta_s} | ({"Ks": Ks.constant} if Ks.constant else {})
    anisotropy, bedding = read_anisotropy(entry)
    soil = Soil(
        name,
        where,
        measured or _retention(entry, model, bounds),
        theta_r,
        theta_s,
        Ks,
        anisotropy,
        entry.data.get("leverett", False),
        entry.amount("Ss", PER_LENGTH, NOT_NEGATIVE, 0.0),
        bedding=bedding,
    )
    soil = with_options(entry, soil)
    advice.on_soil(entry, soil)
    return soil


def _textbook(entry: Section, model: str) -> dict[str, float | str]:
    if model not in TEXTURES:
        raise entry.error("class", f"textbook values exist only for {listing(map(show, TEXTURES), 'and')} soils.")
    values = TEXTURES[model][entry.choice("class", CLASSES)]
    converted = "alpha" in entry or "n" in entry
    return {key: value for key, value in values.items() if not (converted and key in ("h_d", "lambda"))}


def _retention(entry: Section, model: str, bounds: dict[str, float]) -> Retention:
    parameters = MODELS[model].parameters
    required = [key for key, parameter in parameters.items() if not parameter.optional]
    for key in required:
        entry.require(key, f"a {model} soil needs {listing(required, 'and')}.")
    given = {key: _parameter(entry, key, parameter) for key, parameter in parameters.items() if key in entry}
    try:
        retention = MODELS[model].build(given | bounds)
    except ParameterError as error:
        raise entry.error(error.key, error.reason) from None
    with np.errstate(all="ignore"):
        if not 1e-12 < retention.scale < 1e12:
            raise entry.error(next(iter(given)), f"the capillary length is then {retention.scale:.3g}. No soil's is.")
        suction = retention.scale * np.logspace(-13, 13, 521)
        for curve in (retention.log_saturation(suction), retention.log_conductivity(suction)):
            if not (np.isfinite(curve).all() and (np.diff(curve) <= 1e-12 * np.abs(curve[1:])).all()):
                key = "l" if "l" in entry else next(iter(given))
                raise entry.error(key, "with these parameters theta and K do not fall steadily as the soil dries.")
    return retention


def _parameter(entry: Section, key: str, parameter: Parameter) -> float:
    value = entry.amount(key, (parameter.length, parameter.time))
    if value > 0 and parameter.below < 1e-300:
        entry.warn(key, f" is positive, like a suction. Heads are negative in unsaturated soil, so {-value:g} is used.")
        value = -value
    if value <= parameter.above:
        demand = f"exceed {parameter.above:g}" if parameter.above else "be positive"
        raise entry.error(key, f"{key} must {demand}. {parameter.hint * (0 < value < 1)}".rstrip())
    if value >= parameter.below:
        raise entry.error(key, f"{key} must be " + (f"below {parameter.below:g}." if parameter.below else "negative."))
    if 0 < abs(value) < POSITIVE.low:
        raise entry.error(key, f"{key} is too close to zero to compute with.")
    return value
