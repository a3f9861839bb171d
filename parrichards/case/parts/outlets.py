"""`manning` on a boundary, and [[outlet]]"""

from parrichards.case import schema
from parrichards.case.model import Field, Outlet
from parrichards.case.parts.entries import entries
from parrichards.case.ranges import POSITIVE, Range
from parrichards.case.section import Section
from parrichards.case.units import PLAIN
from parrichards.case.values.read import read_field, read_region
from parrichards.case.wording import AXES, SIDES

_MANNING = Range(
    1e-3,
    5.0,
    "lie between 0.001 and 5. It is Manning's n in s/m^(1/3), whatever the case's units, and not Strickler's 1/n: "
    "about 0.015 for paving, 0.03 for bare soil and 0.2 for grass.",
)


def read_manning(entry: Section, side: str) -> Field:
    """The roughness of an atmosphere."""
    if entry.reading.domain.dim == 1:
        raise entry.error("manning", "water cannot flow sideways over a column. Leave it out, or make the case 2D.")
    if side != "top":
        raise entry.error("manning", f'water flows over the top only, and this side is "{side}". Write side = "top".')
    if "water_level" in entry:
        raise entry.error(
            "manning", "overland flow cannot go with water_level. Give the open water's part a boundary of its own."
        )
    return read_field(entry, "manning", PLAIN, _MANNING, planar=True)


def read_outlets(case: Section) -> tuple[Outlet, ...]:
    found = entries(case, "outlet", schema.OUTLET)
    if found and not any("manning" in boundary for boundary in case.data.get("boundary", [])):
        raise case.error("outlet", "an outlet needs overland flow. Give the atmosphere on the top its manning.")
    return tuple(_outlet(name, entry) for name, entry in found.items())


def _outlet(name: str, entry: Section) -> Outlet:
    side = entry.choice(
        "side", [*(side for axis in AXES[entry.reading.domain.dim][:-1] for side in SIDES[axis]), "any"]
    )
    critical = entry.choice("type", ("normal-depth", "critical-depth"), "normal-depth") == "critical-depth"
    if critical:
        entry.refuse(("slope",), "the flow at critical depth does not depend on a slope, so leave it out.")
    return Outlet(name, side, read_region(entry), critical, entry.optional("slope", PLAIN, POSITIVE))
