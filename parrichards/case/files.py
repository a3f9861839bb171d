"""The files that a case names: finding them, noting their hashes, and reading their columns in its units."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from parrichards.arrays import Floats
from parrichards.case import limits
from parrichards.case.ranges import ANY, Range
from parrichards.case.section import Section
from parrichards.case.tables.table import Table, parse_table
from parrichards.case.text import read_bytes, size_of, unreadable
from parrichards.case.units import Dimension, UnitError, factor, parse_unit, spell
from parrichards.case.wording import printable, show
from parrichards.errors import InputError

_PARSED_BYTES = 15  # of memory, for each byte of a text file while it is parsed


def path_of(section: Section, key: str) -> Path:
    written = section[key]
    if not written.strip() or any(letter < " " for letter in written):
        raise section.error(key, "that is not a file's name. Write paths with / in place of \\.")
    return section.reading.folder / written.replace("\\", "/")


def _existing(section: Section, key: str) -> Path:
    path = path_of(section, key)
    try:
        size_of(path, printable(str(path)))
    except InputError as error:
        raise InputError(f"{section.given(key)}: {error} Paths are relative to the case file.") from None
    return path


def contents(section: Section, key: str) -> bytes:
    path = _existing(section, key)
    data = read_bytes(path, printable(section[key]), limits.DATA_BYTES)
    section.reading.inputs.note(section[key], path, data)
    section.reading.inputs.memory[section[key]] = _PARSED_BYTES * len(data)
    return data


def noted(section: Section, key: str) -> Path:
    """The path of a file that another library will read."""
    path = _existing(section, key)
    try:
        section.reading.inputs.note(section[key], path)
    except OSError as error:
        raise unreadable(section.given(key), error) from None
    return path


def table_in(section: Section, wanted: Sequence[str], unnamed: Sequence[str] = ()) -> Table:
    """The table that the section's `file` names."""
    decimal = section.choice("decimal", (".", ",")) if "decimal" in section else None
    tables, key = section.reading.tables, (section["file"], decimal)
    if key not in tables or not tables[key].has(wanted[0]):
        tables[key] = parse_table(contents(section, "file"), printable(section["file"]), wanted, unnamed, decimal)
    return tables[key]


def unit_factor(section: Section, key: str, dimension: Dimension, declared: str = "", owner: str = "") -> float:
    """What one unit of some data is in the case's units: the unit under `key`, or that `declared` by its `owner`."""
    units, known = section.reading.units, parse_unit(declared)
    if key in section:
        with section.blaming(key):
            given = factor(section[key], dimension, units)
        if known and known[1] == dimension and factor(declared, dimension, units) != given:
            raise section.error(key, f"{owner} says that it is in {show(declared)}. Make the two agree.")
        return float(given)
    try:
        return float(factor(declared, dimension, units)) if known else 1.0
    except UnitError:
        cure = f"Give {section.prefix}{key}." if key else "Correct the heading."
        raise InputError(
            f"{section.reading.name}: {owner} is in {show(declared)}, but a unit like "
            f"{spell(dimension, units) or '%'} is needed. {cure}"
        ) from None


def column_in(
    section: Section,
    table: Table,
    column: str | int,
    dimension: Dimension,
    unit_key: str = "",
    within: Range | None = None,
) -> Floats:
    """A column in the case's units. One with a range holds measurements, which may have codes for gaps."""
    k = table.index(column)
    scale = unit_factor(section, unit_key, dimension, table.units[k], f"column {show(table.names[k])} of {table.shown}")
    values, allowed = table.numbers(k, measured=within is not None) * scale, within or ANY
    for row in np.flatnonzero(~allowed.holds(values))[:1]:
        raise table.error(int(row), k, allowed.complaint("it", values[row]))
    return values
