"""From a case file, or its tables as Python data, to a checked Case."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from parrichards.case import limits, schema
from parrichards.case.document import parse_toml, plain
from parrichards.case.model import Case
from parrichards.case.overrides import override
from parrichards.case.parts.boundaries import read_boundaries
from parrichards.case.parts.domain import read_domain
from parrichards.case.parts.entries import has_controls
from parrichards.case.parts.initial import read_initial
from parrichards.case.parts.nodes import read_nodes
from parrichards.case.parts.outlets import read_outlets
from parrichards.case.parts.probes import read_probes
from parrichards.case.parts.settings import read_output, read_solver
from parrichards.case.parts.sinks import read_roots, read_sources
from parrichards.case.parts.soils import read_soils
from parrichards.case.parts.terrain import read_terrain, refuse_dips
from parrichards.case.parts.tilt import tilted
from parrichards.case.parts.time import read_time
from parrichards.case.reading import Reading
from parrichards.case.section import Section
from parrichards.case.text import decode, read_bytes
from parrichards.case.units import LENGTHS, TIMES, units_of
from parrichards.case.values.maps import read_maps
from parrichards.case.weather.read import read_weather, with_unused_weather
from parrichards.case.wording import printable
from parrichards.errors import InputError


def load_case(path: str | os.PathLike[str], overrides: Sequence[str] = ()) -> Case:
    """`overrides` are KEY=VALUE, as after --set."""
    path = Path(path)
    shown, name = printable(str(path)), printable(path.name, 255)
    text, guessed = decode(read_bytes(path, shown, limits.CASE_BYTES), shown)
    text = text.replace("\xa0", " ")  # no-break spaces, from web pages, look like the spaces that TOML wants
    case = _checked(parse_toml(text, name), Reading(name, path.parent), overrides, text)
    case.inputs.case_file = path.absolute()
    if guessed:
        note = f"{name} is not valid UTF-8, and was read as {guessed}. If names look wrong, save it as UTF-8."
        return replace(case, warnings=(note, *case.warnings))
    return case


def case_from_dict(
    data: Mapping[str, Any], folder: str | os.PathLike[str] = ".", name: str = "case", overrides: Sequence[str] = ()
) -> Case:
    """`data` may hold tuples, NumPy's numbers and arrays, and paths. It is left as it is."""
    if not isinstance(data, Mapping):
        raise InputError(f"{name}: a case is a dictionary of tables, not a {type(data).__name__}.")
    return _checked(data, Reading(printable(name, 255), Path(folder)), overrides, None)


def _checked(data: Mapping[str, Any], reading: Reading, overrides: Sequence[str], text: str | None) -> Case:
    document = plain(data, reading.name)
    changed = {override(document, setting, reading.name) for setting in overrides}
    case = Section(reading, "", plain(document, reading.name) if changed else document, schema.CASE)

    case.require("units", 'say what bare numbers are in: [units] with, for one, length = "m" and time = "d".')
    units = case.table("units", schema.UNITS)
    reading.units = units_of(units.choice("length", LENGTHS), units.choice("time", TIMES))
    shortened = ("time", "end") in changed and ("time", "output") not in changed
    time = read_time(case.table("time", schema.TIME), shortened)
    reading.maps = read_maps(case)
    domain, placing = case.table("domain", schema.DOMAIN), case.table("nodes", schema.NODES)
    if "layers" in placing:
        nodes = read_terrain(domain, placing)
    else:
        reading.domain = tilted(domain, read_domain(domain))
        nodes = read_nodes(placing)
    soils = read_soils(case)
    refuse_dips(placing, soils)
    read_weather(case)
    accounts = {"roots": "the roots' uptake"}  # boundaries and sources share the balance's names
    return Case(
        name=reading.name,
        title=_title(case),
        units=reading.units,
        domain=reading.domain,
        nodes=nodes,
        soils=soils,
        initial=read_initial(case.table("initial", schema.INITIAL), soils),
        time=time,
        boundaries=read_boundaries(case, accounts),
        outlets=read_outlets(case),
        sources=read_sources(case, accounts),
        roots=read_roots(case.table("roots", schema.ROOTS)) if "roots" in case else None,
        probes=read_probes(case),
        solver=read_solver(case.table("solver", schema.SOLVER)),
        output=read_output(case.table("output", schema.OUTPUT)),
        text=_as_toml(case.data) if text is None or changed else text,
        inputs=reading.inputs,
        warnings=tuple(dict.fromkeys(with_unused_weather(reading))),
        series=tuple(reading.series),
        folder=reading.folder,
    )


def _title(case: Section) -> str:
    title = " ".join(case.data.get("title", "").split())
    if has_controls(title):
        raise case.error("title", "a title may not hold control characters.")
    return title


def _as_toml(document: Mapping[str, Any]) -> str:
    import tomli_w

    return tomli_w.dumps(document)
