"""The [roots] table."""

import math
from typing import Any

import numpy as np

from parrichards.arrays import listed
from parrichards.case.parts.sinks import LEAST_CRITICAL_INDEX
from parrichards.hydrus.boundaries import demand
from parrichards.hydrus.draft import Draft, number, straight
from parrichards.hydrus.plants import Growth, Uptake
from parrichards.hydrus.project import Project

_GROWING = "min(1, 1.25 * (1 - depth / root_depth))"  # even over the top fifth, then falling to zero
_WILTING = 10  # HYDRUS-1D stops S-shaped uptake at this multiple of h50
_FLOODED = "1000 m"  # an h1 that no soil reaches, for roots that take water from saturated soil
_LEAST_DEPTH, _LEAST_PRODUCT = 1e-3, 1e-4  # HYDRUS-1D's floors in the logistic curve, in the project's units


def write_roots(project: Project, uptake: Uptake, draft: Draft) -> None:
    profile = project.profile
    if not project.growth and not profile.roots[:-1].any():
        project.warnings.append("root uptake is on (lSink), but no node has roots (Beta). The case has none.")
        return
    draft.table("[roots]")
    draft.key("transpiration", *_transpiration(project, draft))
    if project.growth:
        draft.key("depth", _rooting_depth(project, project.growth, draft), "root growth")
        draft.key("density", _GROWING)
    else:
        draft.key("density", _density(project, draft), "Beta")
    if uptake.s_shaped:
        draft.key("stress", "s-shaped")
        draft.key("h50", uptake.stress["h50"])
        draft.key("p", uptake.stress["P3"])
        draft.key("h4", _WILTING * uptake.stress["h50"], "no uptake from drier soil, as in HYDRUS-1D")
    else:
        _write_feddes(project, uptake, draft)
    if uptake.critical_index < 1:
        draft.key("critical_index", max(uptake.critical_index, LEAST_CRITICAL_INDEX), "OmegaC: compensated uptake")
    if uptake.critical_index < LEAST_CRITICAL_INDEX:
        project.warnings.append(f"OmegaC = {uptake.critical_index:g} is raised to {LEAST_CRITICAL_INDEX}, the least.")


def _transpiration(project: Project, draft: Draft) -> tuple[Any, str]:
    selector, records = project.selector, project.records
    if records and selector.top.flag("TopInf"):
        origin = "the leaves' share of rSoil" if records.flags.flag("lLAI") else "rRoot"
        return demand(project, records, draft, "transpiration", records.transpiration), origin
    rate = abs(selector.rates["rRoot"])
    if records and (records.transpiration != rate).any():
        option = "transpiration (rRoot) that SELECTOR.IN and ATMOSPH.IN give differently, under a constant top,"
        raise records.lines.refusal(option, "Make them agree, or let the top change with time.", records.line_of[0])
    return project.rate(rate), "rRoot"


def _density(project: Project, draft: Draft) -> Any:
    """Beta holds over each node's share of the column, but for the bottom node's."""
    depth, beta = project.profile.depth, np.append(project.profile.roots[:-1], 0.0)
    first, last = np.flatnonzero(beta)[[0, -1]]
    if (beta[first : last + 1] == beta[first]).all():
        above = f"{number((depth[first - 1] + depth[first]) / 2)} < " if first else ""
        return f"{above}depth < {number((depth[last] + depth[last + 1]) / 2)}"
    if first == 0 and straight(depth[: last + 2], beta[: last + 2]):
        return f"max(0, 1 - depth / {number(depth[last + 1])})"
    return draft.profile_column("roots", beta)


def _rooting_depth(project: Project, growth: Growth, draft: Draft) -> Any:
    if project.records and growth.in_records:
        return draft.series("root_depth", project.time(project.records.edges), project.records["RootDepth"])
    if growth.table:
        times, depths = np.array(growth.table).T
        times = project.time(times)
        kept = np.append(0.0, times[times > 0])
        return {"time": listed(kept), "value": listed(np.interp(kept, times, depths)), "interpolate": "linear"}
    return _logistic(project, growth.logistic)


def _logistic(project: Project, given: dict[str, float]) -> str:
    """Verhulst and Pearl's curve from sowing to harvest, which repeats after tPeriod."""
    least, middle, most = given["xRMin"], given["xRMed"], given["xRMax"]
    factor, start = project.selector.time_factor, project.selector.start * project.selector.time_factor
    sowing, harvest, period = (given.get(name, math.inf) * factor for name in ("tRMin", "tRMax", "tPeriod"))
    clock = f"t + {number(start)}" if start else "t"
    if start + project.end > period:
        clock = f"mod({clock}, {number(period)})"
    depth = number(most)
    if most > least:
        ratio = max(least * (most - middle), _LEAST_PRODUCT) / (middle * (most - least))
        rate = project.rate(-math.log(ratio) / (given["tRMed"] - given["tRMin"]))
        age = f"({clock} - {number(sowing)})" if sowing else f"({clock})" if start else clock
        depth += f" / (1 + {number(most / max(least, _LEAST_DEPTH) - 1, 7)} * exp({number(-rate, 7)} * {age}))"
    return f"where({number(sowing)} <= {clock} <= {number(harvest)}, {depth}, 0)"


def _write_feddes(project: Project, uptake: Uptake, draft: Draft) -> None:
    profile, given = project.profile, uptake.stress
    rooted = profile.material if project.growth else profile.material[profile.roots > 0]
    optimum, *others = {uptake.optimum[index] for index in listed(rooted)}
    if others:
        option = "a head of best uptake (POptm) that differs between the materials with roots"
        raise project.selector.lines.refusal(option, "Give them all the same.", uptake.line)
    wettest = max(-abs(given["P0"]), optimum)
    if given["P0"] == 0 == optimum:
        draft.key("h1", _FLOODED, "P0 = POptm = 0: roots take water from saturated soil too")
        draft.key("h2", _FLOODED)
    else:
        draft.key("h1", wettest, "P0, of Feddes' stress function")
        draft.key("h2", optimum, "POptm")
    for key, name in (("h3_high", "P2H"), ("h3_low", "P2L"), ("h4", "P3")):
        draft.key(key, -abs(given[name]), name)
    if abs(given["P2H"]) != abs(given["P2L"]):
        draft.key("transpiration_high", project.rate(given["r2H"]), "r2H")
        draft.key("transpiration_low", project.rate(given["r2L"]), "r2L")
