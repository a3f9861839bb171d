"""The case's file with the best values in it, and its comments and layout kept."""

import copy
import os
import re
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import tomli_w

from parrichards.case.document import Document
from parrichards.case.model import Case

Place = tuple[str | int, ...]


def best_text(case: Case, document: Document, values: Mapping[Place, float], folder: Path) -> str:
    """The case as it is to stand in `folder`, from where its paths must still lead to its files."""
    changes: dict[Place, float | str] = {**values}
    if folder.resolve() != case.folder.resolve():
        for place, name in _texts(document):
            is_file = name in case.inputs or place == ("fit", "observations")
            if is_file and place[-1] not in ("name", "column", "title") and not os.path.isabs(name):
                target = case.folder.resolve() / name.replace("\\", "/")
                changes[place] = Path(os.path.relpath(target, folder.resolve())).as_posix()
    text, document = case.text, copy.deepcopy(document)
    for place, value in changes.items():
        holder: Any = document
        for key in place[:-1]:
            holder = holder[int(key)] if isinstance(holder, list) else holder.setdefault(key, {})
        holder[place[-1]] = value
        fitting = (edit for edit in _edits(text, str(place[-1]), value) if _means(edit, document))
        text = next(fitting, None) or tomli_w.dumps(document)
    return text


def _texts(value: Any, place: Place = ()) -> Iterator[tuple[Place, str]]:
    if isinstance(value, dict | list):
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _texts(item, (*place, key))
    elif isinstance(value, str):
        yield place, value


def _edits(text: str, key: str, value: float | str) -> Iterator[str]:
    """The text with the key set in each place where it stands, and then added to each table. TOML's parser picks."""
    line = tomli_w.dumps({key: value}).strip()
    for found in re.finditer(rf"""\b{re.escape(key)} *= *("[^"\n]*"|'[^'\n]*'|[-+.\w]+)""", text):
        yield text[: found.start()] + line + text[found.end() :]
    for found in re.finditer(r"\n(?=\s*\n\[|\[)|\n?\Z", text):
        yield f"{text[: found.start()]}\n{line}{text[found.start() :]}"
    for found in re.finditer(r" *\}", text):
        yield f"{text[: found.start()]}, {line}{text[found.start() :]}"


def _means(text: str, document: Document) -> bool:
    with suppress(tomllib.TOMLDecodeError):
        return tomllib.loads(text) == document
    return False
