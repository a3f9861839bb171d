"""From a project's folder to the text of a checked case, and of the tables that it reads."""

import math
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from parrichards.arrays import listed
from parrichards.case.load import load_case
from parrichards.case.wording import printable
from parrichards.errors import InputError
from parrichards.hydrus.boundaries import write_bottom, write_top
from parrichards.hydrus.draft import PRINTED, Draft, number
from parrichards.hydrus.materials import Materials
from parrichards.hydrus.project import Project
from parrichards.hydrus.roots import write_roots
from parrichards.hydrus.selector import DAYS_IN_A_YEAR

_MOST_LISTED = 40  # uneven nodes that stay in the case
_NO_TITLE = ("Welcome to HYDRUS-1D", "None", "")


@dataclass(frozen=True)
class Conversion:
    files: dict[str, str]  # the text of each by its name, the case first
    warnings: list[str]


def convert(folder: Path, stem: str) -> Conversion:
    """The case is named `stem`.toml. Raises InputError for a project that is malformed, or cannot be carried whole."""
    project = Project(folder)
    materials, draft = Materials(project), Draft(stem, project.profile.x)
    _write_heading(project, draft)
    _write_column(project, draft)
    materials.write_soils(draft)
    materials.write_initial(draft)
    write_top(project, draft, float(materials.head[0]))
    write_bottom(project, draft, float(materials.head[-1]))
    if project.uptake:
        write_roots(project, project.uptake, draft)
    _write_probes(project, draft)
    _write_time(project, draft)
    files = draft.files()
    return Conversion(files, project.warnings + _check(folder, files))


def _write_heading(project: Project, draft: Draft) -> None:
    selector = project.selector
    draft.comment(f"Imported from the HYDRUS-1D project {printable(project.folder.resolve().name)}.")
    for warning in project.warnings:
        draft.comment(f"Note: {warning}")
    if selector.title not in _NO_TITLE:
        draft.key("title", printable(" ".join(selector.title.split())))
    draft.table("[units]")
    draft.key("length", selector.length)
    draft.key("time", selector.time, f"the project's years, at {DAYS_IN_A_YEAR} days each" * (selector.time_factor > 1))


def _write_column(project: Project, draft: Draft) -> None:
    x, gravity = project.profile.x, project.selector.gravity
    draft.table("[domain]")
    draft.key("size", [x[0] - x[-1]])
    draft.key("origin", [x[-1]], "z is the project's x")
    if gravity != 1:
        draft.key("tilt", math.degrees(math.acos(gravity)), "degrees from the vertical")
    draft.table("[nodes]")
    if np.abs(x - np.linspace(x[0], x[-1], len(x))).max() <= PRINTED * (x[0] - x[-1]):
        draft.key("count", [len(x)])
    elif len(x) <= _MOST_LISTED:
        draft.key("z", listed(x))
    else:
        draft.key("file", draft.profile_file())


def _write_probes(project: Project, draft: Draft) -> None:
    for node in project.profile.observed:
        draft.table("[[probe]]")
        draft.key("name", f"node-{node + 1}")
        draft.key("at", [project.profile.x[node]])


def _write_time(project: Project, draft: Draft) -> None:
    selector = project.selector
    times = np.unique(project.time(np.array(selector.print_times)))
    times = np.append(times[(times > 0) & (times < project.end * (1 - 1e-9))], project.end)
    draft.table("[time]", f"time 0 is the project's tInit, {number(selector.start)}" * bool(selector.start))
    draft.key("end", project.end)
    if len(times) > 2 and np.allclose(np.diff(times), times[0], rtol=1e-9, atol=0):
        draft.key("output", {"every": times[0]}, "the print times")
    elif len(times) > 1:
        draft.key("output", listed(times[:-1]), "the print times")


def _check(folder: Path, files: dict[str, str]) -> list[str]:
    """Read the case as a run will, and give its warnings."""
    with TemporaryDirectory() as scratch:
        for name, text in files.items():
            Path(scratch, name).write_text(text, encoding="utf-8")
        try:
            return list(load_case(Path(scratch, next(iter(files)))).warnings)
        except InputError as error:
            reason = f"a value of this project cannot be carried over. The case would be refused: {error}"
            raise InputError(f"{printable(str(folder))}: {reason}") from None
