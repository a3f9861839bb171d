"""What a result's own copy of its case says about probes and boundaries, with none of the case's input files."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from parrichards.arrays import Floats
from parrichards.case import schema, units
from parrichards.case.document import parse_toml
from parrichards.case.model import Units


@dataclass(frozen=True)
class Face:
    """A `[[boundary]]`, without its values."""

    name: str
    side: str
    where: str | bool
    type: str
    has_open_water: bool
    has_suction: bool  # a seepage face that opens at a head other than zero


class StoredCase:
    def __init__(self, text: str, own: Units) -> None:
        self.tables, self._units = parse_toml(text, "the stored case"), own

    @property
    def probe_points(self) -> dict[str, Floats]:
        """Where each point probe is."""
        probes = self._entries("probe").items()
        return {
            name: np.array([self._amount(x, units.LENGTH) for x in entry["at"]])
            for name, entry in probes
            if "at" in entry
        }

    @property
    def faces(self) -> list[Face]:
        """In the case's order: where two overlap, the later one wins."""
        return [
            Face(
                name,
                b["side"],
                b.get("where", True),
                b["type"],
                has_open_water=b["type"] == "water-level" or "water_level" in b,
                has_suction=b["type"] == "seepage" and b.get("value", 0) != 0,
            )
            for name, b in self._entries("boundary").items()
        ]

    @property
    def rise(self) -> float:
        """The elevation gained in a unit of z: less than one along a tilted column."""
        return float(np.cos(np.radians(self._amount(self.tables.get("domain", {}).get("tilt", 0), units.PLAIN))))

    @property
    def starts_steady(self) -> bool:
        return bool(self.tables.get("initial", {}).get("steady"))

    def _entries(self, table: str) -> dict[str, dict[str, Any]]:
        return {schema.entry_name(table, entry, k): entry for k, entry in enumerate(self.tables.get(table, []))}

    def _amount(self, value: float | str, dimension: units.Dimension) -> float:
        return units.quantity(value, dimension, self._units) if isinstance(value, str) else float(value)
