"""The options that choose a result, and times, planes or series in it."""

import argparse
from collections.abc import Mapping, Sequence

import numpy as np

from parrichards.arrays import Floats
from parrichards.case import limits, units
from parrichards.case.tables import dates
from parrichards.errors import InputError
from parrichards.results.columns import ROUNDING, reached
from parrichards.results.reader import FIELDS, Result, When, case_units, output_row, require_calendar

_PERIODS = {"month": "M", "year": "Y"}


def result_parser(name: str, description: str, examples: str) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog=f"parrichards {name}",
        description=description,
        epilog=examples,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument("result", metavar="RESULT", help="the .h5 file of a run, finished or not")
    return parser


def add_times(parser: argparse.ArgumentParser, default: str) -> None:
    purpose = f'output times, such as 6, "90 min", 2024-06-01 or last (default: {default})'
    parser.add_argument("--time", nargs="+", action="extend", default=[], metavar="T", help=purpose)


def add_planes(parser: argparse.ArgumentParser) -> None:
    purpose = "planes of a 3D result, such as y=0.3 (default: through the wetted soil)"
    parser.add_argument("--slice", nargs="+", action="extend", default=[], metavar="AXIS=VALUE", help=purpose)


def add_subjects(parser: argparse.ArgumentParser, **more: str) -> None:
    """The flags that choose something in place of the fields."""
    purposes = {
        "balance": "the water balance against time",
        "rates": "the flow rates against time",
        "probes": "the probes against time",
        "hydrograph": "the outlets' discharge against time, with the rain",
    }
    group = parser.add_mutually_exclusive_group()
    for name, purpose in (purposes | more).items():
        flag = name.replace("_", "-")
        group.add_argument(f"--{flag}", dest="subject", action="store_const", const=flag, help=purpose)


def add_maps(parser: argparse.ArgumentParser, count: int | str) -> None:
    from parrichards.results.plan_maps import MAPS

    purpose = "in plan: ponding, water_table_depth, ground, or a field"
    parser.add_argument("--map", nargs=count, default=[], choices=MAPS, metavar="NAME", help=purpose)
    parser.add_argument("--depth", metavar="D", help="of a field's map, below the ground (default: the column's mean)")


def chosen_depth(result: Result, options: argparse.Namespace) -> float | None:
    if options.depth is None:
        return None
    if not set(options.map) & set(FIELDS):
        raise InputError("--depth needs the map of a field. Add --map theta, for one.")
    return amount(result, f"--depth {options.depth}", options.depth, units.LENGTH)


def chosen_line(result: Result, texts: Sequence[str]) -> Floats:
    """The corners (n, dim - 1) of a section's line. In 2D it is by default the whole domain."""
    given = f"--section {' '.join(texts)}"
    numbers = [amount(result, given, part, units.LENGTH) for text in texts for part in text.split(",")]
    if result.dim < 3:
        if numbers:
            raise InputError(f"{given}: this result is {result.dim}D, so give --section no points.")
        return result.bounds[:, :1]
    if len(numbers) < 4 or len(numbers) % 2:
        raise InputError(f"{given}: give x and y of two or more points, as in --section 0,150 500,270.")
    return np.reshape(numbers, (-1, 2))


def check_options(options: argparse.Namespace, subjects: Mapping[str, Sequence[str | None]]) -> None:
    """`subjects` gives, for an option, those that it goes with. None stands for the fields."""
    for name, allowed in subjects.items():
        if options.subject not in allowed and getattr(options, name) not in (None, False, []):
            flag = "--" + name.replace("_", "-")
            if options.subject:
                raise InputError(f"{flag} does not go with --{options.subject}. Leave one out.")
            raise InputError(f"{flag} needs one of {', '.join(f'--{subject}' for subject in allowed)}.")


def chosen_times(result: Result, texts: Sequence[str]) -> list[float]:
    """Output times, rising and each once."""
    rows = [output_row(result, _when(result, text)) for text in texts]
    return [float(result.times[row]) for row in np.unique(rows)]


def _when(result: Result, text: str) -> When | None:
    if text == "last":
        return None
    if not text.strip().isdigit() and (found := set(dates.readings(text.strip()).values())):
        if len(found) > 1:
            raise InputError(f"--time {text}: that may have its day or its month first. Write it like 2024-01-31.")
        return found.pop()
    return amount(result, f"--time {text}", text, units.TIME)


def even_times(result: Result, text: str, to_the_end: bool = False) -> Floats:
    """From time 0, every so long; or the first of each month or year. `to_the_end` adds the run's last moment."""
    end, word = reached(result), text.strip().lower()
    if word in _PERIODS:
        times = np.append(0.0, require_calendar(result).period_starts(_PERIODS[word], end))
    else:
        step = amount(result, f"--every {text}", f"1 {word}" if word in ("hour", "day", "week") else text, units.TIME)
        if not end / limits.OUTPUTS <= step <= (1 + ROUNDING) * end:
            raise InputError(
                f"--every {text}: this must be no longer than the run, which is {end:g} {result.time_unit}, and long "
                f"enough to give at most {limits.OUTPUTS:,} rows."
            )
        times = step * np.arange(int((1 + ROUNDING) * end / step) + 1)
    return np.append(times, end) if to_the_end and times[-1] < (1 - ROUNDING) * end else times


def chosen_plane(result: Result, text: str) -> tuple[int, float]:
    axis, _, position = (part.strip() for part in text.partition("="))
    if axis.lower() not in ("x", "y", "z") or not position:
        raise InputError(f"--slice {text}: write x, y or z and a position, as in --slice y=0.3.")
    return "xyz".index(axis.lower()), amount(result, f"--slice {text}", position, units.LENGTH)


def amount(result: Result, given: str, text: str, dimension: units.Dimension) -> float:
    try:
        return units.quantity(text, dimension, case_units(result))
    except units.UnitError:
        unit = result.time_unit if dimension == units.TIME else result.length_unit
        raise InputError(
            f'{given}: this must be a number, or one with its unit such as "2 {unit}". Put spaces between several.'
        ) from None
