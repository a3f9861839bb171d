"""A project's files, read and checked, and the conversion of its times."""

from pathlib import Path
from typing import TypeVar

from parrichards.arrays import Floats
from parrichards.case.units import units_of
from parrichards.hydrus.lines import find
from parrichards.hydrus.plants import Growth, Uptake
from parrichards.hydrus.profile import Profile
from parrichards.hydrus.records import Records
from parrichards.hydrus.selector import Selector

Values = TypeVar("Values", float, Floats)


class Project:
    """Only the files that the options call for are read, since a folder often holds stale ones."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.warnings: list[str] = []
        self.selector = selector = Selector(folder, self.warnings)
        if selector.hysteretic and find(folder, "HYSTERESIS.IN"):
            option = "a start on scanning curves (Hysteresis.in)"
            raise selector.materials[0].refusal(option, "Move that file away to start on a main curve.")
        self.profile = Profile(folder, selector)
        sinks = selector.flags.flag("lSink")
        self.growth = Growth(selector) if sinks and selector.flags.flag("lRoot") else None
        self.uptake = Uptake(selector, self.profile) if sinks else None
        depths = bool(self.growth and self.growth.in_records)
        self.records = Records(folder, selector, self.profile, depths, self.warnings) if selector.has_records else None
        self.units = units_of(selector.length, selector.time)
        self.end = self.time(float(self.records.edges[-1]) if self.records else selector.end)

    def time(self, times: Values) -> Values:
        """In the case, which starts at 0 and has days in place of years."""
        return (times - self.selector.start) * self.selector.time_factor

    def rate(self, rates: Values) -> Values:
        return rates / self.selector.time_factor
