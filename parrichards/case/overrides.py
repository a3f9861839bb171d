"""`--set KEY=VALUE`: changing one key of a case before it is checked."""

import re
import tomllib
from typing import Any

from parrichards.case.document import Document, plain
from parrichards.case.schema import LISTED, entry_name
from parrichards.case.wording import listing, printable, show, suggestion
from parrichards.errors import InputError

_PART = re.compile(r'"([^"]*)"|\'([^\']*)\'|([^."\']+)')


def override(document: Document, setting: str, name: str) -> tuple[str, ...]:
    """Apply one setting, and return the path of its key. The value `{}` removes the key."""
    where = f"{name}: --set {printable(setting, 100)}"
    found = re.fullmatch(r"((?:\"[^\"]*\"|'[^']*'|[^=])*+)=(.*)", plain(setting, name, ("--set",)), re.S)
    path = _path(found[1]) if found else []
    if not found or not path or not all(path) or not found[2].strip():
        raise InputError(f"{where}: write KEY=VALUE, as in --set time.end=48 or --set soil.clay.Ks=2.")
    value = _value(found[2].strip(), where)
    holder: Any = document
    keys: list[Any] = path
    if path[0] in LISTED and len(path) > 1:
        holder, keys = document.get(path[0]), _in_entry(document.get(path[0]), path, where)
    for key in keys[:-1]:
        holder = holder[key] if isinstance(holder, list) else holder.setdefault(key, {})
        if not isinstance(holder, dict):
            raise InputError(f"{where}: {printable(str(key))} = {show(holder)} has no keys of its own. Set it whole.")
    if value != {}:
        holder[keys[-1]] = value
    elif isinstance(holder, dict) and keys[-1] not in holder:
        raise InputError(f"{where}: there is no such key to remove.{suggestion(keys[-1], holder)}")
    else:
        del holder[keys[-1]]
    return tuple(path)


def locate(document: Document, key: str, where: str) -> tuple[str | int, ...]:
    """The way through the document to a key that is spelt as for `--set`. `where` begins a message."""
    path = _path(key)
    if len(path) < 2 or not all(path):
        raise InputError(f"{where}, but a key is spelt as for --set, like soil.clay.Ks.")
    return (path[0], *_in_entry(document.get(path[0]), path, where)) if path[0] in LISTED else tuple(path)


def _path(key: str) -> list[str]:
    return ["".join(part).strip() for part in _PART.findall(key)]


def _in_entry(entries: Any, path: list[str], where: str) -> list[Any]:
    """The path with the entry's index in place of its name, which may itself have dots."""
    listed = entries if isinstance(entries, list) else []
    names = [entry_name(path[0], entry, k) if isinstance(entry, dict) else "" for k, entry in enumerate(listed)]
    for stop in range(len(path), 1, -1):
        if (name := ".".join(path[1:stop])) in names:
            return [names.index(name), *path[stop:]]
    cure = f"Write {path[0]}.NAME.KEY, where NAME is {listing(map(show, names))}." if names else "The case has none."
    raise InputError(f"{where}: no {path[0]} is called {show(path[1])}.{suggestion(path[1], names)} {cure}")


def _value(text: str, where: str) -> Any:
    try:
        parsed = tomllib.loads(f"value = {text}")
    except (ValueError, RecursionError):
        parsed = {}
    if list(parsed) == ["value"]:
        return parsed["value"]
    if text[0] in "[{\"'":
        raise InputError(f'{where}: the value is not valid TOML. Write one like 2.5, [65,65], "text" or {{every=1}}.')
    return text  # the shell has taken its quotation marks
