"""SELECTOR.IN's blocks on root growth and root water uptake."""

from parrichards.case import limits
from parrichards.hydrus.profile import Profile
from parrichards.hydrus.selector import Selector

_IN_RECORDS, _TABLE, _LOGISTIC = range(3)


class Growth:
    """Block D, which follows the print times. The rooting depth is in ATMOSPH.IN, in a `table`, or `logistic`."""

    def __init__(self, selector: Selector) -> None:
        lines = selector.lines
        lines.skip()
        kind = lines.row("iRootIn").whole("iRootIn", 0, 2) if lines.version > 3 else _LOGISTIC
        self.in_records = kind == _IN_RECORDS
        self.table: list[tuple[float, float]] = []
        self.logistic: dict[str, float] = {}
        if self.in_records and not selector.has_records:
            raise lines.error("the rooting depth is to come from ATMOSPH.IN, but no boundary changes with time.")
        if kind == _TABLE:
            for k in range(lines.row("nGrowth").whole("nGrowth", 1, limits.OUTPUTS)):
                row = lines.row("Time RootDepth", labelled=k == 0)
                if self.table and row.real("Time") <= self.table[-1][0]:
                    raise row.error("Time", "time must rise.")
                self.table.append((row.real("Time"), row.real("RootDepth")))
        if kind == _LOGISTIC:
            row = lines.row("iRFak tRMin tRMed tRMax xRMin xRMed xRMax" + " tPeriod" * (lines.version > 3))
            self.logistic = given = row.reals()
            if given["iRFak"] == 1:  # half grown in half the season
                given["tRMed"] = (given["tRMin"] + given["tRMax"]) / 2
                given["xRMed"] = (given["xRMin"] + given["xRMax"]) / 2
            if given["tRMed"] <= given["tRMin"] or given["xRMed"] <= 0 or given["xRMax"] < given["xRMin"]:
                raise lines.error("roots must grow: tRMin, tRMed and tRMax must rise, and xRMin, xRMed and xRMax too.")
            if given.get("tPeriod", 1) <= 0:
                raise row.error("tPeriod", "it must be positive.")


class Uptake:
    """Block G. It comes after the blocks on heat and solutes, and so is found by its title."""

    def __init__(self, selector: Selector, profile: Profile) -> None:
        lines, flags = selector.lines, selector.flags
        if flags.flag("lChem") or flags.flag("lTemp") or selector.unsatchem:
            lines.seek("ROOT WATER UPTAKE")
        else:
            lines.skip()
        # A concentration for each of PROFILE.DAT's solutes stands before OmegaC, even when solutes are switched off.
        compensates = lines.version > 2
        row = lines.row(
            "Model"
            + "".join(f" cRootMax{k + 1}" for k in range(profile.solutes)) * compensates
            + " OmegaC" * compensates
        )
        self.s_shaped = bool(row.whole("Model", 0, 1))
        self.critical_index = row.real("OmegaC") if compensates else 1.0
        self.stress = lines.row("h50 P3" if self.s_shaped else "P0 P2H P2L P3 r2H r2L").reals()
        self.optimum: list[float] = []
        if not self.s_shaped:
            lines.skip()
            self.optimum = lines.series("POptm", selector.material_count)
        self.line = lines.number
        if flags.flag("lChem") and lines.row("lSolRed").flag("lSolRed"):
            raise lines.refusal("salinity stress on the roots (lSolRed)", "It needs solutes, which are not modelled.")
        lines.check_whole()
