"""The text of a case as it is being written, and the tables that stand beside it.

Each value takes the shortest form that says it exactly: a number, a formula, a list, or else a column of a table.
"""

import json
import textwrap
from typing import Any

import numpy as np

from parrichards.arrays import Floats, listed

_COMMENT_COLUMN, _WIDTH = 34, 116
_LONGEST_INLINE = 8  # rows of a series that stay in the case
PRINTED = 2e-6  # relative rounding of the six or seven digits that HYDRUS-1D's interface writes


def number(value: float, digits: int = 10) -> str:
    return f"{value + 0.0:.{digits}g}"


class Draft:
    def __init__(self, stem: str, z: Floats) -> None:
        """The tables are named after `stem`. `z` has the nodes, from the surface down."""
        self._stem, self._z, self._depth = stem, z, z[0] - z
        self._lines: list[str] = []
        self._tables: dict[str, dict[str, Floats]] = {}

    def comment(self, text: str) -> None:
        self._lines += [f"# {line}" for line in textwrap.wrap(text, _WIDTH)]

    def table(self, heading: str, comment: str = "") -> None:
        self._lines.append("")
        self._add(heading, comment)

    def key(self, key: str, value: Any, comment: str = "") -> None:
        line = f"{key} = {self._toml(value)}"
        if isinstance(value, list) and len(line) > _WIDTH:
            rows = textwrap.wrap(self._toml(value)[1:-1], _WIDTH, initial_indent="  ", subsequent_indent="  ")
            self._add(f"{key} = [", comment)
            self._lines += [*rows, "]"]
        else:
            self._add(line, comment)

    def files(self) -> dict[str, str]:
        """The text of the case, and of each table, by its file's name."""
        texts = {f"{self._stem}.toml": "\n".join(self._lines) + "\n"}
        for table, columns in self._tables.items():
            rows = (",".join(map(number, row)) for row in listed(np.column_stack(list(columns.values()))))
            texts[self.file_of(table)] = "\n".join([",".join(columns), *rows]) + "\n"
        return texts

    def file_of(self, table: str) -> str:
        return f"{self._stem}-{table}.csv"

    def profile_file(self) -> str:
        self._tables.setdefault("profile", {"z": self._z})
        return self.file_of("profile")

    def profile(self, name: str, values: Floats) -> Any:
        """A field with these values at the nodes. An end node often holds a boundary's head, and so stands apart."""
        for first, last in ((0, 0), (1, 0), (0, 1), (1, 1)):
            part = slice(first, len(values) - last)
            line = straight(self._depth[part], values[part]) if len(values) > 2 * (first + last) + 1 else None
            if line is not None:
                formula = _formula(*line)
                if last:
                    formula = (
                        f"where(depth < {number(self._depth[-1] * (1 - 1e-6), 7)}, {formula}, {number(values[-1])})"
                    )
                if first:
                    formula = f"where(depth > 0, {formula}, {number(values[0])})"
                return formula if first or last or line[1] else line[0]
        return self.profile_column(name, values) | {"interpolate": "linear"}

    def profile_column(self, name: str, values: Floats) -> dict[str, str]:
        file = self.profile_file()
        self._tables["profile"][name] = values
        return {"file": file, "column": name}

    def series(
        self, name: str, edges: Floats, values: Floats, factor: str | None = None, table: str = "weather"
    ) -> Any:
        """Values that each hold from one edge to the next, times a formula in t."""
        changes = np.flatnonzero(np.diff(values, prepend=np.nan))
        if len(changes) == 1:
            return f"{number(values[0])} * ({factor})" if factor and values[0] else float(values[0])
        series: dict[str, Any] = {"time": listed(edges[changes]), "value": listed(values[changes])}
        if len(changes) > _LONGEST_INLINE:
            # A file's last row lasts as long as the one before it. Where that falls short, a row closes the run.
            count = len(values) + int(edges[-1] - edges[-2] > (edges[-2] - edges[-3]) * (1 + 1e-10))
            self._tables.setdefault(table, {"time": edges[:count]})[name] = np.append(values, values[-1])[:count]
            series = {"file": self.file_of(table), "column": name}
        return series | ({"factor": factor} if factor else {})

    def _add(self, line: str, comment: str) -> None:
        self._lines.append(f"{line:{_COMMENT_COLUMN - 2}}  # {comment}" if comment else line)

    def _toml(self, value: Any) -> str:
        if isinstance(value, str):
            return json.dumps(value, ensure_ascii=False)
        if isinstance(value, list):
            return f"[{', '.join(map(self._toml, value))}]"
        if isinstance(value, dict):
            return "{ " + ", ".join(f"{key} = {self._toml(item)}" for key, item in value.items()) + " }"
        return number(value)


def straight(x: Floats, y: Floats) -> tuple[float, float] | None:
    """The intercept and slope, in their fewest digits, of a line that has all these points to within their rounding."""
    slope = (y[-1] - y[0]) / (x[-1] - x[0])
    for digits in range(1, 11):
        rounded = float(number(slope, digits))
        start = y[0] - rounded * x[0]
        start = float(number(start, 7)) if x[0] and rounded else float(start)
        if (np.abs(start + rounded * x - y) <= PRINTED * (np.abs(y) + abs(start))).all():
            return start, rounded
    return None


def _formula(start: float, slope: float) -> str:
    if not slope:
        return number(start)
    term = "depth" if abs(slope) == 1 else f"{number(abs(slope))} * depth"
    return f"{number(start)} {'+' if slope > 0 else '-'} {term}"
