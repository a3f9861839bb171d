"""A [[soil]]'s `anisotropy`, `dip` and `dip_direction`."""

from parrichards.case.model import Bedding
from parrichards.case.ranges import Range
from parrichards.case.section import Section
from parrichards.case.units import PLAIN
from parrichards.case.values.fields import Constant
from parrichards.case.values.read import read_field

_ANISOTROPY = Range(1e-9, 1e9, "be positive (from 1e-9 to 1e9). It is Ks along the beds over Ks across them.")
_DIP = Range(-180, 180, "lie between -180 and 180. It is the degrees by which the beds descend from the horizontal.")
_DIRECTION = Range(-360, 360, "lie between -360 and 360. It is in degrees clockwise from +y, so 90 is +x.")
_TOWARDS_X = 90.0
_STRONGEST = 100  # beyond this ratio the error of the flow along dipping beds outweighs the flow across them


def read_anisotropy(entry: Section) -> tuple[float, Bedding | None]:
    """The anisotropy of level beds, which the nodes' weights hold; or else 1, and the beds that dip."""
    anisotropy = entry.amount("anisotropy", PLAIN, _ANISOTROPY, 1.0)
    if "dip" not in entry:
        entry.refuse(["dip_direction"], "it needs a dip, in degrees below the horizontal, such as dip = 20.")
        return anisotropy, None
    dip = read_field(entry, "dip", PLAIN, _DIP)
    direction = Constant(_TOWARDS_X)
    if anisotropy == 1:
        entry.warn("dip", " has no effect: the soil conducts alike in all directions. Give it an anisotropy.")
    elif dip.constant != 0 and not 1 / _STRONGEST <= anisotropy <= _STRONGEST:
        entry.warn("anisotropy", " is very strong for beds that dip. Check the flow across them with closer nodes.")
    bedding = Bedding(
        anisotropy,
        dip,
        read_field(entry, "dip_direction", PLAIN, _DIRECTION) if "dip_direction" in entry else direction,
    )
    return (anisotropy, None) if anisotropy == 1 or dip.constant == 0 else (1.0, bedding)
