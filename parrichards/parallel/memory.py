"""Giving freed memory back to the operating system."""

import ctypes

_TRIM = getattr(ctypes.CDLL(None), "malloc_trim", None)


def return_freed_memory() -> None:
    """The GNU C library keeps what arrays of a few megabytes have freed. On other systems this does nothing."""
    if _TRIM:
        _TRIM(0)
