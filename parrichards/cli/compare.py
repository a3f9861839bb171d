"""`parrichards compare`: a result against a reference."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from parrichards.case.tables import Table
from parrichards.cli.selecting import result_parser
from parrichards.cli.terminal import aligned, say
from parrichards.errors import InputError
from parrichards.results.compare import COMPARABLE, compare, holds_sensors, reference_in, some_times
from parrichards.results.files import check_picture_name
from parrichards.results.reader import Result
from parrichards.results.sensors import Readings, sensors_in, skill

_DESCRIPTION = """\
Give a result's errors against sensors, another result or a table of points.

Sensors are compared with the probes, at any times, and drawn over them. Their
table has a time or a date, and then either a column for each probe, by its
name, or a row for each reading, with its depth (or x, y, z, or probe) and its
value. Gaps are skipped.

Another result, on any nodes and in any units, or a table with the columns time,
x, y, z (or depth) and the field, is compared with the fields at each output
time that the two share. A column is compared with the centre line of a 2D or
3D result.

Numbers are in the result's units unless a heading names others: "z (cm)"."""
_EXAMPLES = """examples:
  parrichards compare case.h5 sensors.csv           and a picture, case-compare.png
  parrichards compare case.h5 tensiometers.csv --field head
  parrichards compare coarse.h5 fine.h5"""
_SKILL = """\
The bias is simulated less observed. The efficiency is Nash and Sutcliffe's: 1 is perfect, and 0 is
no better than the mean of the readings."""
_RELATIVE = """\
The relative error is sum (value - reference)^2 / sum reference^2. Boujoudar, Beljadid and Taik
call this an L1 error; as they print it, and here, it is a ratio of sums of squares."""


def main(arguments: list[str]) -> int:
    parser = result_parser("compare", _DESCRIPTION, _EXAMPLES)
    parser.add_argument("reference", metavar="REFERENCE", help="a table of sensors or of points, or a result")
    parser.add_argument("--field", choices=COMPARABLE, help="default: theta, unless a table of sensors names others")
    parser.add_argument("-o", "--output", type=Path, metavar="FILE", help="the picture of the sensors")
    options = parser.parse_args(arguments)
    result = Result(options.result)
    picture = options.output or Path(f"{result.path.stem}-compare.png")
    check_picture_name(picture)
    reference = reference_in(result, options.reference)
    if isinstance(reference, Table) and holds_sensors(result, reference, options.field):
        _with_sensors(result, reference, options.field, picture)
    elif options.output:
        raise InputError(f"-o {picture}: only sensors at the probes are drawn, and {options.reference} holds none.")
    else:
        _with_fields(result, reference, options.reference, options.field or "theta")
    return 0


def _with_sensors(result: Result, table: Table, field: str | None, picture: Path) -> None:
    from parrichards.results.plots import observed, saving

    sensors = sensors_in(table, result, field)
    say(f"Errors of {result.path}, against {table.shown}")
    heading = ("sensor", "quantity", "readings", "RMSE", "bias", "efficiency")
    for line in (*aligned([heading, *_skill_rows(result, sensors.series)]), _SKILL, *sensors.notes):
        say(line)
    saving.save(observed.observed_picture(result, sensors.series), picture)
    crowded = len(sensors.series) > observed.MOST_SENSORS
    say(f"Wrote {picture}" + f", with the first {observed.MOST_SENSORS} sensors" * crowded)


def _skill_rows(result: Result, series: tuple[Readings, ...]) -> Iterator[tuple[str, ...]]:
    """A row for each sensor, and one for all the readings of each quantity that several measure."""
    for quantity in dict.fromkeys(readings.quantity for readings in series):
        alike = [readings for readings in series if readings.quantity == quantity]
        shown = quantity if alike[0].unit == "1" else f"{quantity} ({alike[0].unit})"
        for name, group in [*((one.name, [one]) for one in alike), *[("overall", alike)] * (len(alike) > 1)]:
            observed = np.concatenate([one.values for one in group])
            found = skill(observed, np.concatenate([one.simulated(result) for one in group]))
            efficiency = "undefined" if np.isnan(found.efficiency) else f"{found.efficiency:.4g}"
            yield name, shown, str(found.count), f"{found.rmse:.4g}", f"{found.bias:+.4g}", efficiency


def _with_fields(result: Result, reference: Result | Table, shown: str, field: str) -> None:
    differences, unmatched = compare(result, reference, field)
    unit = "" if result.unit(field) == "1" else f" ({result.unit(field)})"
    say(f"Errors in {field}{unit} of {result.path}, against {shown}")
    say(f"{f'time ({result.time_unit})':>12} {'RMSE':>11} {'relative':>11} {'largest':>11} {'points':>10}")
    for row in differences:
        say(f"{row.time:12.6g} {row.rmse:11.3e} {row.relative:11.3e} {row.largest:11.3e} {row.points:10d}")
    say(_RELATIVE)
    if outside := max(row.outside for row in differences):
        say(f"Left out: up to {outside:,} points a time that lie outside the result's domain.")
    if unmatched:
        say(f"Left out: the result has no output at {some_times(unmatched)} {result.time_unit}.")
