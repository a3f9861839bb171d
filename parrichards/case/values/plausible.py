"""Rain and evaporation in a file that no weather could give, and what has probably gone wrong."""

import re

import numpy as np

from parrichards.arrays import Floats, Integers
from parrichards.case.section import Section
from parrichards.case.tables import Table, numbers

WEATHER = ("rain", "evaporation", "transpiration", "reference")

# Jennings' envelope of the world's greatest point rainfalls: 422 mm times the hours to the power 0.475.
_RECORD_MM, _RECORD_POWER = 422.0, 0.475
_EVAPORATION_MM = 3.0, 40.0  # in an hour and in a day; the sun at its highest could evaporate 1.6 mm in an hour
_WETTEST_MM, _SEASON = 15.0, 90.0  # a day, and over so many days: 5.5 m a year, which few places get
_NINES = re.compile(r"9(\.?9){2,}")
_RUNNING = 10  # rises in a column that never falls


def on_rows(
    data: Section, table: Table, key: str, rows: Integers, written: Floats, rates: Floats, lengths: Floats
) -> None:
    """`written` are the file's numbers in these `rows`, and `rates` the same in the case's units, with NaN in gaps."""
    known = ~np.isnan(rates)
    if key not in WEATHER or not known.any():
        return
    reading, column = data.reading, table.index(data["column"])
    rows, written, hours = rows[known], written[known], lengths[known] / reading.units.second / 3600
    mm = 1000 * (rates * lengths)[known] / reading.units.metre
    if key == "rain":
        most = _RECORD_MM * hours**_RECORD_POWER
    else:
        most = np.minimum(_EVAPORATION_MM[0] * hours, _EVAPORATION_MM[1] * np.maximum(hours / 24, 1))

    def warn(k: int, reason: str) -> None:
        reading.warnings.append(str(table.error(int(rows[k]), column, reason)))

    k = int(np.argmax(written))
    nines = _NINES.fullmatch(f"{written[k]:.12g}") and numbers.stands_apart(written[k], written[written < written[k]])
    cure = f'give missing = [{written[k]:.12g}], and fill = 0, another number or "linear", beside the file\'s name.'
    if nines and mm[k] > most[k]:
        reason = f"that is a code for a missing value, and would be {mm[k]:,.0f} mm. To pass it, {cure}"
        raise table.error(int(rows[k]), column, reason)
    if nines and "missing" not in data and written[k] > 90:
        warn(k, f"that may be a code for a missing value. It is read as {mm[k]:,.4g} mm. If it is one, {cure}")
    elif (mm > most).any():
        k = int(np.argmax(mm / most))
        what = "more rain than has ever been measured" if key == "rain" else "more than any weather evaporates"
        warn(k, f"{mm[k]:,.4g} mm in {hours[k]:.3g} h is {what}. Is the unit wrong, or is this a code for a gap?")
    elif key == "rain" and hours.sum() >= 24 * _SEASON and (daily := 24 * mm.sum() / hours.sum()) > _WETTEST_MM:
        reading.warnings.append(
            f"{table.shown}: its rain averages {daily:.3g} mm a day during the run, which few places get. Is the "
            'unit wrong? Some files count in "0.1 mm".'
        )
    if key == "rain" and (np.diff(written) >= 0).all() and (np.diff(written) > 0).sum() >= _RUNNING:
        reading.warnings.append(
            f"{table.shown}: its rain never falls from one row to the next. Is it a running total? Then give the "
            "differences between its rows."
        )
