"""The conditions at the top and the bottom. HYDRUS-1D's fluxes are positive upward, and a case's into the soil."""

from typing import Any

import numpy as np

from parrichards.arrays import Floats
from parrichards.hydrus.draft import Draft, number
from parrichards.hydrus.project import Project
from parrichards.hydrus.records import Records

_DEEPEST_POND = 1000.0  # metres, in place of the 1e30 that projects give for no limit
_PARTS = 24  # into which a record is cut, where rain follows a sine over records of uneven length
_DAY = 86400  # seconds


def demand(project: Project, records: Records, draft: Draft, name: str, rates: Floats) -> Any:
    """Evaporation or transpiration, with HYDRUS-1D's daily cycle if the project has it."""
    cycle = None
    if records.flags.flag("DailyVar"):
        day = _DAY * project.units.second
        offset = (project.selector.start * project.selector.time_factor) % day
        days = f"(t + {number(offset)})" if offset else "t"
        days += f" / {number(day)}" if number(day) != "1" else ""
        cycle = f"where(0.264 < mod({days}, 1) < 0.736, -2.75 * cos(2 * pi * {days}), 0.24)"
    return draft.series(name, project.time(records.edges), project.rate(rates), cycle)


def write_top(project: Project, draft: Draft, head: float) -> None:
    """`head` is the top node's at the start, which a constant head keeps."""
    selector, records = project.selector, project.records
    row, varies = selector.top, selector.top.flag("TopInf")
    code = row.whole("KodTop")
    if code == 0:
        raise row.refusal("a top that switches between head and flux (KodTop = 0)", "Import each period on its own.")
    under_weather = varies and code < 0 and selector.flags.flag("lVariabBC")
    if row.flag("WLayer") and not under_weather:
        raise row.refusal("a surface water layer (WLayer) without an atmospheric boundary", "Switch it off.")
    _begin(draft, "top")
    if code > 0:
        draft.key("type", "head")
        if records and varies:
            draft.key("value", draft.series("top_head", project.time(records.edges), records["hT"]), "hT")
        else:
            draft.key("value", head, "the top node's initial head")
    elif records and under_weather:
        _write_atmosphere(project, records, draft)
    elif records and (varies or selector.flags.flag("lVariabBC") or selector.bottom.flag("BotInf")):
        _write_flux_of_records(project, records, draft)
    else:
        draft.key("type", "flux")
        draft.key("value", project.rate(-selector.rates["rTop"]), "-rTop: positive into the soil")


def write_bottom(project: Project, draft: Draft, head: float) -> None:
    selector = project.selector
    row, kind = selector.bottom, selector.bottom_kind
    records = project.records if row.flag("BotInf") else None
    holds_head = row.whole("KodBot") >= 0
    if kind == "DrainF" and holds_head:
        raise row.refusal("drains (DrainF) under a bottom with a head (KodBot > 0)", "Choose one.")
    if kind in ("qGWLF", "DrainF") and selector.gravity != 1:
        raise row.refusal(f"drainage to a water table ({kind}) from a tilted column", "Set CosAlpha to 1.")
    _begin(draft, "bottom")
    if kind == "FreeD":
        draft.key("type", "free-drainage")
    elif kind == "SeepF":
        draft.key("type", "seepage")
        if selector.seepage_head:
            draft.key("value", selector.seepage_head, "hSeep")
    elif kind == "qGWLF":
        _write_deep_drainage(project, draft)
    elif kind == "DrainF":
        _write_drains(project, draft)
    elif records:
        name, values = ("hB", records["hB"]) if holds_head else ("rB", project.rate(records["rB"]))
        draft.key("type", "head" if holds_head else "flux")
        draft.key("value", draft.series("bottom", project.time(records.edges), values), name)
    elif holds_head:
        draft.key("type", "head")
        draft.key("value", head, "the bottom node's initial head")
    else:
        draft.key("type", "flux")
        draft.key("value", project.rate(selector.rates["rBot"]), "rBot: positive into the soil")


def _begin(draft: Draft, side: str) -> None:
    draft.table("[[boundary]]")
    draft.key("side", side)


def _write_atmosphere(project: Project, records: Records, draft: Draft) -> None:
    draft.key("type", "atmosphere")
    draft.key("rain", _rain(project, records, draft), "Prec")
    if records.evaporation.any():
        origin = "rSoil, less the leaves' share" if records.flags.flag("lLAI") else "rSoil"
        draft.key("evaporation", demand(project, records, draft, "evaporation", records.evaporation), origin)
        drying = np.flatnonzero(records.evaporation)
        driest = -np.abs(records["hCritA"][drying])
        for k in drying[driest != driest[0]][:1]:
            option = "a driest surface head (hCritA) that changes with time"
            raise records.lines.refusal(option, "Give every record the same.", records.line_of[k])
        if not driest[0]:
            raise records.lines.refusal("evaporation with hCritA = 0", "Make it positive.", records.line_of[drying[0]])
        draft.key("min_head", float(driest[0]), "-hCritA")
    if project.selector.top.flag("WLayer") and records.deepest_pond > 0:
        draft.key("max_ponding", min(records.deepest_pond, _DEEPEST_POND * project.units.metre), "hCritS")


def _rain(project: Project, records: Records, draft: Draft) -> Any:
    """With SinusVar, rain is multiplied by 1 - cos(2 pi s), where s runs from 0 to 1 over each record."""
    edges, rain = project.time(records.edges), project.rate(records.rain)
    if not records.flags.flag("SinusVar"):
        return draft.series("rain", edges, rain)
    lengths = np.diff(project.time(records["tAtm"]), prepend=0.0)  # the run may end within the last record
    if np.ptp(lengths) <= 1e-9 * lengths[0]:
        period = "" if number(lengths[0]) == "1" else f" / {number(lengths[0])}"
        return draft.series("rain", edges, rain, f"1 - cos(2 * pi * t{period})")
    cuts = np.linspace(0, 1, _PARTS + 1)
    means = 1 - _PARTS * np.diff(np.sin(2 * np.pi * cuts)) / (2 * np.pi)
    starts = (edges[:-1, None] + lengths[:, None] * cuts[:-1]).ravel()
    kept = starts < edges[-1]
    return draft.series("rain", np.append(starts[kept], edges[-1]), np.outer(rain, means).ravel()[kept], table="rain")


def _write_flux_of_records(project: Project, records: Records, draft: Draft) -> None:
    """Whenever ATMOSPH.IN is read, HYDRUS-1D takes a flux on top from it, with no runoff and no driest head."""
    for name in ("DailyVar", "SinusVar"):
        if records.flags.flag(name):
            raise records.flags.refusal(f"{name} without an atmospheric boundary", "Switch it off.")
    selector, inflow = project.selector, records.rain - records.evaporation
    if not selector.top.flag("TopInf") and (inflow != -selector.rates["rTop"]).any():
        project.warnings.append(
            f"the flux on top is Prec less rSoil from {records.lines.shown}, and not rTop = "
            f"{selector.rates['rTop']:g}, as in HYDRUS-1D 4.08. If rTop was meant, change the top boundary's value."
        )
    draft.key("type", "flux")
    flux = draft.series("top_flux", project.time(records.edges), project.rate(inflow))
    draft.key("value", flux, "Prec less rSoil: positive into the soil")


def _write_deep_drainage(project: Project, draft: Draft) -> None:
    given = project.selector.outlet
    if given["Aqh"] > 0 or given["Bqh"] > 0:
        raise project.selector.bottom.refusal("deep drainage (qGWLF) with a positive Aqh or Bqh", "Make them negative.")
    if not given["Bqh"]:
        draft.key("type", "flux")
        draft.key("value", project.rate(given["Aqh"]), "Aqh: deep drainage, with Bqh = 0")
        return
    draft.key("type", "deep-drainage")
    draft.key("rate", project.rate(-given["Aqh"]), "-Aqh: the outflow with the water table at the reference depth")
    draft.key("decay", -given["Bqh"], "-Bqh")
    if abs(depth := project.profile.depth[-1] - given["GWL0L"]) > 1e-9 * abs(given["GWL0L"]):
        draft.key("reference_depth", depth, "the column's height less GWL0L")


def _write_drains(project: Project, draft: Draft) -> None:
    """HYDRUS-1D takes the drains' and the barrier's depths as negative values of x."""
    given, surface = project.selector.outlet, project.profile.x[0]
    draft.key("type", "tile-drains", "after Hooghoudt; their water leaves through the bottom")
    draft.key("drain_depth", surface + abs(given["zBotDr"]))
    draft.key("drain_spacing", given["rSpacing"])
    draft.key("K", project.rate(given["KhTop"]), "horizontal, above the drains")
    if "KhBot" in given:
        draft.key("K_below", project.rate(given["KhBot"]))
    if "BaseGW" in given:
        draft.key("barrier_depth", surface + abs(given["BaseGW"]), "of the impervious layer")
        draft.key("wet_perimeter", given["WetPer"])
    if given["Entres"]:
        draft.key("entrance_resistance", given["Entres"] * project.selector.time_factor)
