"""Between a case's times and the calendar. Dates are on the clock of `time.start`, with no summer time."""

from dataclasses import dataclass
from datetime import date, datetime
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from parrichards.arrays import Floats
from parrichards.case.tables import dates

Dates = NDArray[np.datetime64]


@dataclass(frozen=True)
class Calendar:
    start: datetime  # the date at time 0
    second: float  # in case times

    def dates(self, times: ArrayLike) -> Dates:
        """To the millisecond, so that a rounded time of day does not fall a hair short."""
        elapsed = np.round(1000 * np.asarray(times, dtype=float) / self.second).astype("timedelta64[ms]")
        return np.datetime64(self.start.replace(tzinfo=None), "ms") + elapsed

    def times(self, moments: list[datetime]) -> Floats:
        return np.array(dates.seconds_after(self.start, moments)) / round(1 / self.second)

    def spelt(self, times: ArrayLike, seconds: bool = False) -> list[str]:
        """As 2024-06-01, with as much of the time of day as any of them needs: none finer than `seconds`, if set."""
        moments = np.atleast_1d(self.dates(times))
        if seconds:
            moments = (moments + np.timedelta64(500, "ms")).astype("datetime64[s]")
        unit = next(unit for unit in ("D", "m", "s", "ms") if (moments.astype(f"datetime64[{unit}]") == moments).all())
        return [text.replace("T", " ") for text in moments.astype(f"datetime64[{unit}]").astype(str)]

    def period_starts(self, unit: str, end: float) -> Floats:
        """The times in (0, end] at which a month ("M") or a year ("Y") begins."""
        first, last = self.dates([0, end]).astype(f"datetime64[{unit}]")
        return self.times(np.arange(first + 1, last + 1).astype("datetime64[s]").tolist())


def as_moment(value: Any) -> datetime | None:
    """A date of Python's or NumPy's, or text that names just one. None for anything else."""
    if isinstance(value, np.datetime64):
        value = value.astype("datetime64[us]").item()
    if isinstance(value, date):
        return value if isinstance(value, datetime) else datetime(value.year, value.month, value.day)
    found = set(dates.readings(value.strip()).values()) if isinstance(value, str) else set()
    return found.pop() if len(found) == 1 else None
