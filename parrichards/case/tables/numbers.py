"""Numbers as spreadsheets write them: with a decimal point or comma, and with or without thousands marked."""

import re
from collections.abc import Iterable

import numpy as np

from parrichards.arrays import Flags, Floats

_TIDY = str.maketrans({"−": "-", "–": "-", "\xa0": " ", "\u202f": " ", "\u2009": " ", "’": " ", "'": " "})
_TIDY |= {wide: chr(wide - 0xFEE0) for wide in range(ord("＋"), ord("９") + 1)}
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}\.\d{3}")
_FORMS = {
    mark: re.compile(
        rf"[-+]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{other} ]\d{{3}})+)(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eEdD][-+]?\d+)?",
        re.ASCII,
    )
    for mark, other in (".,", ",.")
}
_NINES = (-99999.0, -9999.99, -9999.9, -9999.0, -999.99, -999.9, -999.0, 999.9, 999.99, 9999.0, 9999.9, 99999.0)
_CODES = (*_NINES, -32768.0, 32767.0, -7999.0, 7999.0, -6999.0, 6999.0)  # the limits of 16 bits, and of data loggers


def readings(cell: str) -> dict[str, float]:
    """The cell's value under each decimal mark with which it is a number."""
    text = cell.translate(_TIDY).strip()
    return {
        mark: float(re.sub(rf"[^-+\deEdD{mark}]", "", text).replace(",", ".").lower().replace("d", "e"))
        for mark, form in _FORMS.items()
        if form.fullmatch(text)
    }


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The marks that some cell shows beyond doubt to be decimal."""
    found = (readings(cell) for cell in set(cells) if "," in cell or "." in cell)
    return {mark for one in found if len(one) == 1 for mark in one}


def may_mark_thousands(cells: Iterable[str]) -> bool:
    """Whether a point in one of these cells might not be decimal."""
    return any(map(_GROUPED.fullmatch, cells))


def plain(cells: list[str]) -> Floats | None:
    """The fast way, for cells that are all simple numbers with decimal points."""
    try:
        return None if re.search(r"[^-+.0-9eE]", "".join(cells)) else np.array(cells, float)
    except ValueError:
        return None


def plain_with_commas(cells: list[str]) -> Floats | None:
    """The same for decimal commas, if the first cells show that they are decimal."""
    if "." in "".join(cells) or decimal_marks(cells[:100]) != {","}:
        return None
    return plain([cell.replace(",", ".") for cell in cells])


def missing(values: Floats) -> Flags:
    """Where a value is a code for missing data, such as -9999: one that no other value comes near."""
    coded = np.isin(values, _CODES)
    found = np.abs(values) >= 1e30
    for code in np.unique(values[coded]):
        if stands_apart(code, values[~coded]):
            found |= values == code
    return found


def stands_apart(code: float, others: Floats) -> bool:
    return not (np.abs(others - code) <= 0.1 * abs(code)).any()
