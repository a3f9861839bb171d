"""What differs between two cases, of the things that a run cannot change midway."""

from collections.abc import Mapping
from typing import Any

from parrichards.case.document import Document, parse_toml
from parrichards.case.model import Case
from parrichards.case.schema import LISTED, entry_name
from parrichards.case.wording import printable, show

_FREE = {"title", "output", "fit"}
# Of these tables only one key matters, given here with its default.
_KEPT: dict[str, dict[str, str | None]] = {"time": {"start": None}, "solver": {"scheme": "conservative"}}


def changes(old_text: str, old_inputs: Mapping[str, str], case: Case) -> list[str]:
    """A sentence for each change in physics, nodes, probes or input files, since a case had this text and inputs."""
    old, new = (describe(parse_toml(text, case.name)) for text in (old_text, case.text))
    found = []
    for key in {**old, **new}:
        if old.get(key) != new.get(key):
            was, now = (show(one[key]) if key in one else "not given" for one in (old, new))
            found.append(f"{printable(key)} " + (f"was {was}, and is now {now}" if was != now else "has other values"))
    edited = [name for name, digest in case.inputs.items() if old_inputs.get(name, digest) != digest]
    return found + [f"the contents of {printable(name)} have changed" for name in edited]


def describe(document: Document) -> dict[str, Any]:
    """Each value that matters, by its key as `--set` spells it. Comments and the order of keys do not matter."""
    found: dict[str, Any] = {}
    for table, content in document.items():
        if table in LISTED:
            names = [entry_name(table, entry, index) for index, entry in enumerate(content)]
            found[f"the list of [[{table}]]"] = names or None
            for name, entry in zip(names, content, strict=True):
                found |= {f"{table}.{name}.{key}": value for key, value in entry.items() if key != "name"}
        elif table not in _FREE and table not in _KEPT:
            found |= {f"{table}.{key}": value for key, value in content.items()}
    for table, defaults in _KEPT.items():
        found |= {f"{table}.{key}": document.get(table, {}).get(key, default) for key, default in defaults.items()}
    return {key: value for key, value in found.items() if value is not None and value is not False}
