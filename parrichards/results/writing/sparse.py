"""A file in memory that keeps only what is written, so that HDF5 never meets a failing disk."""

import ctypes
import errno
import io
import os
import shutil
from pathlib import Path
from typing import Any

from parrichards.results.writing.inplace import if_supported, write_at


class SparseFile(io.RawIOBase):
    def __init__(self) -> None:
        self._pieces: list[tuple[int, bytes]] = []
        self._position = 0
        self._size = 0

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._position = offset + {os.SEEK_SET: 0, os.SEEK_CUR: self._position, os.SEEK_END: self._size}[whence]
        return self._position

    def truncate(self, size: int | None = None) -> int:
        self._size = self._position if size is None else size
        return self._size

    def write(self, data: Any) -> int:
        piece = bytes(data)
        self._pieces.append((self._position, piece))
        self._position += len(piece)
        self._size = max(self._size, self._position)
        return len(piece)

    def readinto(self, buffer: Any) -> int:
        start, found = self._position, bytearray(len(buffer))
        for offset, piece in self._pieces:
            low, high = max(offset, start), min(offset + len(piece), start + len(found))
            if low < high:
                found[low - start : high - start] = piece[low - offset : high - offset]
        memoryview(buffer).cast("B")[:] = found
        self._position += len(found)
        return len(found)

    def save(self, path: Path) -> None:
        """Write it out and reserve all its space, so that a disk that fills later cannot stop the run."""
        path.unlink(missing_ok=True)
        with path.open("xb", buffering=0) as file:
            try:
                _reserve(file.fileno(), self._size, path.parent)
            except OSError as error:
                raise OSError(error.errno, f"{error.strerror} (it needs {self._size / 1e6:,.1f} MB)") from error
            for offset, piece in self._pieces:
                write_at(file.fileno(), offset, piece)


def _reserve(descriptor: int, size: int, folder: Path) -> None:
    with if_supported():
        disk = shutil.disk_usage(folder)
        if disk.total and size > disk.free:  # rather than fill the disk for everyone, to find that out
            raise OSError(errno.ENOSPC, f"only {disk.free / 1e6:,.1f} MB are free")
    os.ftruncate(descriptor, size)
    # Not os.posix_fallocate: where the file system lacks the call, the C library would touch every block instead.
    library = ctypes.CDLL(None, use_errno=True)
    if allocate := getattr(library, "fallocate64", None) or getattr(library, "fallocate", None):
        with if_supported():
            while allocate(descriptor, 0, ctypes.c_int64(0), ctypes.c_int64(size)):
                if (number := ctypes.get_errno()) != errno.EINTR:
                    raise OSError(number, os.strerror(number))
