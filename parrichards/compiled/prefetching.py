"""Filling the cache ahead of time. The processor does that by itself only for a few long runs of memory."""

from typing import Any

from parrichards.compiled.lanes import prefetch
from parrichards.jit import inline

_LINE = 64  # bytes that the cache takes at once


@inline
def prefetch_span(array: Any, first: int, count: int) -> None:
    for offset in range(0, count, _LINE // array.itemsize):
        prefetch(array, first + offset)
