"""Overwriting the values of an HDF5 file's datasets and attributes, without touching its structure.

A contiguous dataset is a plain array at a known offset. Attributes are found by walking version 1 object headers
(HDF5 File Format Specification, "Data Object Headers"), which have no checksums that a new value would break.
"""

import errno
import os
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from parrichards.parallel.startup import hdf5

_ATTRIBUTE, _CONTINUATION = 0x0C, 0x10
_TEXTS = ("status", "message")
_KERNEL_ENOTSUPP = 524  # has no name outside Linux's kernel, from which Cray's DVS and NFS let it escape
_UNSUPPORTED = (errno.EOPNOTSUPP, errno.ENOSYS, errno.EINVAL, _KERNEL_ENOTSUPP)


class RearrangedError(Exception):
    """Another program has rewritten the file in a form that cannot be changed in place."""


@contextmanager
def reading(path: Path) -> Iterator[Any]:
    """The file in h5py, by a route that neither takes HDF5's lock nor clashes with other handles on it."""
    with path.open("rb", buffering=0) as stream, hdf5().File(stream, "r") as file:
        yield file


@contextmanager
def if_supported() -> Iterator[None]:
    """Go without a call that the file system lacks. Any other failure is raised."""
    try:
        yield
    except OSError as error:
        if error.errno not in _UNSUPPORTED:
            raise


def write_at(descriptor: int, offset: int, data: Any) -> None:
    rest = memoryview(data).cast("B")
    while len(rest):
        written = os.pwrite(descriptor, rest, offset)
        offset, rest = offset + written, rest[written:]


class InPlace:
    """One process's hold on a result."""

    def __init__(self, path: Path) -> None:
        self._file = path.open("r+b", buffering=0)
        self._arrays: dict[str, tuple[int, int, np.dtype[Any]]] = {}  # offset, bytes in a row, type
        try:
            with reading(path) as file:
                file.visititems(self._note_array)
                places = self._attributes(file["solver"])
                self._figures = {name: (places[name], np.asarray(v).dtype) for name, v in file["solver"].attrs.items()}
                places = self._attributes(file["/"])
                self._texts = {name: self._heap_object(places[name]) for name in _TEXTS}
            if self._texts["status"][1] != len("complete"):
                raise RearrangedError
        except BaseException:
            self.close()
            raise

    def put(self, dataset: str, values: ArrayLike, row: int = 0, skip: int = 0) -> None:
        """Write values from the start of a row on, or from `skip` values into it."""
        offset, stride, dtype = self._arrays[dataset]
        flat = np.ascontiguousarray(values, dtype).reshape(-1)
        write_at(self._file.fileno(), offset + row * stride + skip * dtype.itemsize, flat)

    def put_figures(self, figures: dict[str, float]) -> None:
        """Set those attributes of the `solver` group that it has."""
        for name, (offset, dtype) in self._figures.items():
            if name in figures:
                write_at(self._file.fileno(), offset, dtype.type(figures[name]).tobytes())

    def put_text(self, name: str, text: str) -> None:
        """Set a root attribute, within the room that its first value made. A reader stops at the first zero byte."""
        offset, room = self._texts[name]
        data = text.encode(errors="replace")[:room].decode(errors="ignore").encode()
        write_at(self._file.fileno(), offset, data.ljust(room, b"\0"))

    def sync(self) -> None:
        with if_supported():
            os.fsync(self._file.fileno())

    def close(self) -> None:
        self._file.close()

    def _note_array(self, name: str, member: Any) -> None:
        if hasattr(member, "shape") and member.size and name.partition("/")[0] != "domain":
            offset = member.id.get_offset()
            if offset is None:
                raise RearrangedError
            self._arrays[name] = offset, member.nbytes // (member.shape or (1,))[0], member.dtype

    def _unpack(self, form: str, offset: int) -> tuple[Any, ...]:
        return struct.unpack(form, os.pread(self._file.fileno(), struct.calcsize(form), offset))

    def _attributes(self, group: Any) -> dict[str, int]:
        """Where the value of each of a group's attributes lies."""
        header = hdf5().h5o.get_info(group.id).addr
        version, size = self._unpack("<B7xI", header)
        if version != 1:
            raise RearrangedError
        places = {}
        blocks = [(header + 16, size)]
        for start, length in blocks:
            message = start
            while message < start + length:
                kind, size = self._unpack("<HH", message)
                body = message + 8
                if kind == _CONTINUATION:
                    blocks.append(self._unpack("<QQ", body))
                elif kind == _ATTRIBUTE:
                    version, *parts = self._unpack("<BxHHH", body)  # the sizes of its name, type and shape
                    if version != 1:
                        raise RearrangedError
                    (name,) = self._unpack(f"{parts[0] - 1}s", body + 8)
                    places[name.decode(errors="replace")] = body + 8 + sum(map(_padded, parts))
                message = body + size
        return places

    def _heap_object(self, reference: int) -> tuple[int, int]:
        """The offset and length of a variable-length string, which lies in a global heap."""
        length, heap, wanted = self._unpack("<IQI", reference)
        if not length:
            raise RearrangedError
        signature, size = self._unpack("<4s4xQ", heap)
        entry = heap + 16
        while signature == b"GCOL" and entry < heap + size:
            index, used = self._unpack("<H6xQ", entry)
            if index == wanted:
                return entry + 16, length
            entry += 16 + _padded(used)
        raise RearrangedError


def _padded(size: int) -> int:
    return (size + 7) // 8 * 8
