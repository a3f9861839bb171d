"""[initial]"""

from parrichards.case import advice, files
from parrichards.case.model import Initial, Soil
from parrichards.case.parts.soil_options import check_start
from parrichards.case.ranges import FRACTION
from parrichards.case.section import Section
from parrichards.case.units import LENGTH, PLAIN
from parrichards.case.values.read import read_field
from parrichards.case.wording import show


def read_initial(section: Section, soils: tuple[Soil, ...]) -> Initial:
    section.data = {key: value for key, value in section.data.items() if value is not False}
    key = section.one_of(("head", "theta", "water_table", "steady", "result"))
    check_start(section, soils)
    if key == "steady":
        return Initial(steady=True)
    if key == "result":
        return Initial(result=files.noted(section, key))
    if key == "water_table":
        return Initial(water_table=read_field(section, key, LENGTH, planar=True))
    if key == "head":
        head = read_field(section, key, LENGTH)
        advice.on_initial_head(section, head)
        return Initial(head=head)
    theta, soil = read_field(section, key, PLAIN, FRACTION), soils[0]
    # With several soils, only the nodes can tell which must hold what.
    if len(soils) == 1 and theta.constant is not None and not soil.theta_r < theta.constant <= soil.theta_s:
        holds = f"more than theta_r = {soil.theta_r:g}, and at most theta_s = {soil.theta_s:g}"
        raise section.error(key, f"soil {show(soil.name)} holds {holds}. Give a value between them, or a head.")
    return Initial(theta=theta)
