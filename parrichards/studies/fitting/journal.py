"""The members that a fit has run. The search is deterministic, so after a kill it replays them and goes on."""

import base64
import json
import os
from pathlib import Path

import numpy as np

from parrichards.arrays import Floats
from parrichards.errors import InputError
from parrichards.results.writing.paths import writing

Settings = tuple[str, ...]


class Journal:
    """A line of JSON for each member, after one that identifies the fit."""

    def __init__(self, path: Path, identity: str, resume: bool) -> None:
        self._path = path
        self.members: dict[Settings, Floats | str] = {}  # the simulated readings, or why the member failed
        heading = json.dumps({"fit": identity}).encode() + b"\n"
        with writing(path):
            kept = path.read_bytes() if resume and path.exists() else b""
            kept = kept[: kept.rfind(b"\n") + 1]  # a kill may have cut the last line short
            if kept and not kept.startswith(heading):
                raise InputError(
                    f"{path}: the case, its files or its observations have changed since this fit began, so it cannot "
                    "be resumed. Undo that, or start again with --overwrite."
                )
            self._replay(kept.splitlines()[1:])
            if kept:
                os.truncate(path, len(kept))
            else:
                path.write_bytes(heading)

    def _replay(self, lines: list[bytes]) -> None:
        for number, line in enumerate(lines, 2):
            try:
                entry = json.loads(line)
                found = (
                    entry["failure"]
                    if "failure" in entry
                    else np.frombuffer(base64.b64decode(entry["simulated"]), "<f8")
                )
                self.members[tuple(entry["settings"])] = found
            except (ValueError, KeyError, TypeError):
                raise InputError(
                    f"{self._path}, line {number}: this is damaged. Start again with --overwrite."
                ) from None

    def add(self, settings: Settings, found: Floats | str) -> None:
        self.members[settings] = found
        if isinstance(found, str):
            entry = {"failure": found}
        else:
            entry = {"simulated": base64.b64encode(found.astype("<f8").tobytes()).decode()}
        with writing(self._path), self._path.open("a") as file:
            file.write(json.dumps({"settings": settings, **entry}) + "\n")
