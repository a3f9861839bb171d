"""The files that a case reads."""

import hashlib
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

import numpy as np

from parrichards.case import limits
from parrichards.errors import InputError

_NOTABLE = 1e6  # bytes
_BLOCK = 2**20  # bytes hashed at once
_STAMP_BLOCK, _STAMP_BLOCKS = 2048, 16
_SAMPLED_BLOCKS = 64  # of a huge file, from its start to its end


class Inputs(Mapping[str, str]):
    """Each file, as the case names it, with its SHA-256.

    A file that is read in parts is hashed only when that is asked for, so that only the first rank reads it through.
    """

    def __init__(self) -> None:
        self.case_file: Path | None = None
        self.paths: dict[str, Path] = {}
        self.memory: dict[str, float] = {}  # of the files that are read whole: the bytes that this takes on a rank
        self.stamps: dict[str, str] = {}  # quick digests, which tell one host's copy from another's
        self._digests: dict[str, str] = {}

    def note(self, name: str, path: Path, contents: bytes | None = None) -> None:
        self.paths[name] = path.absolute()
        if contents is not None:
            self._digests[name] = hashlib.sha256(contents).hexdigest()
        self.stamps[name] = self._digests.get(name) or _stamp(path)

    def large(self) -> list[tuple[str, float]]:
        """Those that are read whole and take enough memory to matter, with their bytes."""
        return [(name, size) for name, size in self.memory.items() if size >= _NOTABLE]

    def __getitem__(self, name: str) -> str:
        if name not in self._digests:
            try:
                self._digests[name] = _digest(self.paths[name])
            except OSError as error:
                raise InputError(f"{self.paths[name]}: this input cannot be read any more: {error.strerror}.") from None
        return self._digests[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.paths)

    def __len__(self) -> int:
        return len(self.paths)


def _digest(path: Path) -> str:
    size = path.stat().st_size
    if size <= limits.DATA_BYTES:
        return _hash(path, range(0, size, _BLOCK), _BLOCK)
    return _hash(path, np.linspace(0, size - _BLOCK, _SAMPLED_BLOCKS).astype(int), _BLOCK)


def _stamp(path: Path) -> str:
    size = path.stat().st_size
    return f"{size} {_hash(path, (size * k // _STAMP_BLOCKS for k in range(_STAMP_BLOCKS)), _STAMP_BLOCK)}"


def _hash(path: Path, offsets: Iterable[int], length: int) -> str:
    digest = hashlib.sha256()
    with path.open("rb") as file:
        for offset in offsets:
            file.seek(offset)
            digest.update(file.read(length))
    return digest.hexdigest()
